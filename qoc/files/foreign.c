/* The lines of Python say FILE and NAME, so that no name of a user's can become code. */
#include "qoc/files/foreign.h"
#include <string.h>

typedef struct {
  const char *bytes;
  size_t size;
} head;

#define HAS(h, offset, literal) has(h, offset, literal, sizeof(literal) - 1)

static bool has(head h, size_t offset, const char *mark, size_t length) {
  return offset <= h.size && length <= h.size - offset && !memcmp(h.bytes + offset, mark, length);
}

static bool mentions(head h, const char *word) {
  enum { SEARCHED = 4096 };
  for (size_t i = 0; i < AD_MIN(h.size, SEARCHED); i++)
    if (has(h, i, word, strlen(word))) return true;
  return false;
}

/* A block of the user's own, of 512 bytes or a power of two more, may come first. */
static bool is_hdf5(head h) {
  for (size_t offset = 0; offset < h.size; offset = offset ? 2 * offset : 512)
    if (HAS(h, offset, "\x89HDF\r\n\x1a\n")) return true;
  return false;
}

static bool is_matlab_7_3(head h) { return HAS(h, 0, "MATLAB") && is_hdf5(h); }

static uint32_t word_at(head h, size_t index, bool big_endian) {
  uint32_t word = 0;
  for (size_t i = 0; i < 4; i++)
    word = word << 8 | (unsigned char)h.bytes[4 * index + (big_endian ? i : 3 - i)];
  return word;
}

/* It has no signature, but starts with a type, rows, columns, a flag, and a name with its length.
 */
static bool is_matlab_4(head h, bool big_endian) {
  enum { HEADER = 20 };
  if (h.size < HEADER) return false;
  uint32_t type = word_at(h, 0, big_endian) - 1000 * big_endian, name = word_at(h, 4, big_endian);
  return type < 60 && type % 10 < 3 && word_at(h, 3, big_endian) < 2 && name > 1 && name <= 64 &&
         HAS(h, HEADER + name - 1, "\0") && h.bytes[HEADER];
}

static bool is_matlab(head h) {
  return (HAS(h, 0, "MATLAB") && (HAS(h, 124, "\0\1IM") || HAS(h, 124, "\1\0MI"))) ||
         is_matlab_4(h, false) || is_matlab_4(h, true);
}

static bool is_netcdf(head h) {
  return HAS(h, 0, "CDF\1") || HAS(h, 0, "CDF\2") || HAS(h, 0, "CDF\5");
}

static bool is_zip(head h) { return HAS(h, 0, "PK\3\4"); }

/* The name of a zip file's first member is at byte 30. */
static bool is_spreadsheet(head h) {
  return HAS(h, 0, "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1") ||
         (is_zip(h) &&
          (HAS(h, 30, "[Content_Types].xml") || HAS(h, 30, "_rels/") || HAS(h, 30, "docProps/") ||
           HAS(h, 30, "xl/") || HAS(h, 30, "mimetypeapplication/vnd.oasis.opendocument")));
}

static bool is_torch(head h) { return is_zip(h) && mentions(h, "/data.pkl"); }

static bool is_pickle(head h) {
  return h.size >= 2 && HAS(h, 0, "\x80") && h.bytes[1] >= 2 && h.bytes[1] <= 5;
}

static bool is_qutip(head h) { return is_pickle(h) && mentions(h, "qutip"); }
static bool is_pandas(head h) { return is_pickle(h) && mentions(h, "pandas"); }
static bool is_parquet(head h) { return HAS(h, 0, "PAR1\x15"); }
static bool is_feather(head h) { return HAS(h, 0, "ARROW1\0\0"); }
static bool is_tdms(head h) { return HAS(h, 0, "TDSm") && HAS(h, 6, "\0\0"); }
static bool is_wave(head h) { return HAS(h, 0, "RIFF") && HAS(h, 8, "WAVE"); }
static bool is_gzip(head h) { return HAS(h, 0, "\x1f\x8b\x08"); }
static bool is_bzip2(head h) { return HAS(h, 0, "BZh") && HAS(h, 4, "1AY&SY"); }
static bool is_xz(head h) { return HAS(h, 0, "\3757zXZ\0"); }
static bool is_zstandard(head h) { return HAS(h, 0, "\x28\xb5\x2f\xfd"); }
static bool is_rich_text(head h) { return HAS(h, 0, "{\\rtf"); }
static bool is_pdf(head h) { return HAS(h, 0, "%PDF-"); }

#define ARRAY "Convert its array NAME in Python: "
#define WHOLE "Convert it in Python: "
#define TRUSTED "If you trust it, convert it in Python: "
#define SAVE(array) "numpy.save('out.npy', " array ")"
#define FRAME(reading) "import pandas; pandas." reading ".to_csv('out.csv', index=False"
#define UNPACK(module)                                                                             \
  "Unpack it in Python: import " module ", pathlib; pathlib.Path('out').write_bytes(" module       \
  ".open('FILE').read())"

static const struct {
  bool (*is_one)(head h);
  const char *name, *advice;
} formats[] = {
    /* MATLAB stores columns first, and a complex number as a record. */
    {is_matlab_7_3, "a MATLAB 7.3 file (HDF5)",
     ARRAY "import h5py, numpy; a = h5py.File('FILE')['NAME'][()].T; " SAVE(
         "a['real'] + 1j*a['imag'] if a.dtype.names else a")},
    {is_matlab, "a MATLAB file",
     ARRAY "import numpy, scipy.io; a = scipy.io.loadmat('FILE')['NAME']; " SAVE(
         "a.toarray() if hasattr(a, 'toarray') else a")},
    {is_hdf5, "an HDF5 file", ARRAY "import h5py, numpy; " SAVE("h5py.File('FILE')['NAME'][()]")},
    {is_netcdf, "a NetCDF file",
     ARRAY "import numpy, xarray; " SAVE("xarray.open_dataset('FILE')['NAME'].values")},
    {is_spreadsheet, "an Excel or OpenDocument file",
     "Save it as CSV, or convert it in Python: " FRAME(
         "read_excel('FILE', header=None)") ", header=False)"},
    {is_torch, "a PyTorch file",
     WHOLE "import numpy, torch; " SAVE("torch.load('FILE').numpy(force=True)")},
    {is_qutip, "a QuTiP .qu file (a pickle)",
     TRUSTED "import numpy, pickle; " SAVE("pickle.load(open('FILE', 'rb')).full()")},
    {is_pandas, "a pickle from pandas", TRUSTED FRAME("read_pickle('FILE')") ")"},
    {is_pickle, "a pickle",
     TRUSTED "import numpy, pickle; " SAVE("pickle.load(open('FILE', 'rb'))")},
    {is_parquet, "a Parquet file", WHOLE FRAME("read_parquet('FILE')") ")"},
    {is_feather, "a Feather (Arrow) file", WHOLE FRAME("read_feather('FILE')") ")"},
    {is_tdms, "a LabVIEW TDMS file",
     "Convert its group NAME in Python: import nptdms; "
     "nptdms.TdmsFile('FILE')['NAME'].as_dataframe().to_csv('out.csv', index=False)"},
    {is_wave, "a WAV file",
     "Convert its samples, which are not in the problem's units, in Python: "
     "import numpy, scipy.io.wavfile; " SAVE("scipy.io.wavfile.read('FILE')[1]")},
    {is_gzip, "a gzip file", UNPACK("gzip")},
    {is_bzip2, "a bzip2 file", UNPACK("bz2")},
    {is_xz, "an xz file", UNPACK("lzma")},
    {is_zstandard, "a Zstandard file", "Unpack it with unzstd"},
    {is_rich_text, "rich text (RTF)", "Save it as plain text"},
    {is_pdf, "a PDF file", "Copy what it shows into a plain text file"}};

bool qoc_refuse_foreign(const char *bytes, size_t size, ad_error *error) {
  head h = {bytes, size};
  /* The numbers of an array might spell any signature. */
  if (HAS(h, 0, "\x93NUMPY") || (is_zip(h) && mentions(h, "\x93NUMPY"))) return false;
  for (int i = 0; i < AD_COUNT(formats); i++)
    if (formats[i].is_one(h))
      return !ad_fail(error, AD_INVALID, "is %s, which is not read. %s", formats[i].name,
                      formats[i].advice);
  return false;
}
