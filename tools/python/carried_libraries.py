"""Lists, as 'name path', the shared libraries that a wheel must carry. Arguments: the compiler."""

import re
import subprocess
import sys

# Every Linux system has these, and must supply its own.
SYSTEM = re.compile(r"(libc|libm|libdl|librt|libpthread|libgcc_s|libstdc\+\+|ld-linux.*)\.so")


def output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def main() -> None:
    carried: dict[str, str] = {}
    for name in ("blis", "cjson", "zip", "gomp"):
        path = output(*sys.argv[1:], f"-print-file-name=lib{name}.so").strip()
        carried[re.findall(r"SONAME\s+(\S+)", output("objdump", "-p", path))[0]] = path
        carried.update(re.findall(r"(\S+) => (/\S+)", output("ldd", path)))
    for name, path in carried.items():
        if not SYSTEM.match(name):
            print(name, path)


if __name__ == "__main__":
    main()
