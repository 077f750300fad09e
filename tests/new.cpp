// C++'s operator new, through the linker's --wrap, so that test_allocation.c sees it too.
#include <cstddef>
#include <new>

extern "C" {
bool allocation_fails(void);
void *__real__Znwm(std::size_t size);

void *__wrap__Znwm(std::size_t size) {
  if (allocation_fails()) throw std::bad_alloc();
  return __real__Znwm(size);
}
}
