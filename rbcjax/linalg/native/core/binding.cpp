// The ways into the core, from XLA and from Python, and the test of which instruction sets this processor has.

#include <new>
#include <string>
#include <vector>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#include "request.hpp"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

static ffi::Error handle(ffi::RemainingArgs arguments, ffi::RemainingRets results, std::string_view kernel,
                         ffi::Span<const int32_t> settings) {
  try {
    std::vector<rbcjax::Array> arrays;
    arrays.reserve(arguments.size() + results.size());
    int rank = 0;
    const auto add = [&](const ffi::AnyBuffer& buffer) {
      arrays.push_back({static_cast<double*>(buffer.untyped_data()), buffer.dimensions().begin()});
      rank = int(buffer.dimensions().size());
    };
    for (size_t j = 0; j < arguments.size(); ++j) add(*arguments.get<ffi::AnyBuffer>(j));
    for (size_t j = 0; j < results.size(); ++j) add(**results.get<ffi::AnyBuffer>(j));
    if (rbcjax::run({kernel, settings.begin(), arrays.data(), int(arguments.size()), int(results.size()), rank - 2})) {
      return ffi::Error::Success();
    }
    return ffi::Error::InvalidArgument("The native core has no kernel '" + std::string(kernel) + "'. Install rbcjax again.");
  } catch (const std::bad_alloc&) {
    return ffi::Error(ffi::ErrorCode::kResourceExhausted, "The native core ran out of memory. Use a smaller model or sample.");
  }
}

// XLA treats subnormal numbers as zero. The powers of a stable matrix are full of them, and they are slow.
class WithoutSubnormals {
#ifdef __x86_64__
 public:
  WithoutSubnormals() { _mm_setcsr(earlier_ | kFlushResults | kFlushOperands); }
  ~WithoutSubnormals() { _mm_setcsr(earlier_); }

 private:
  static constexpr unsigned kFlushResults = 0x8000, kFlushOperands = 0x40;
  const unsigned earlier_ = _mm_getcsr();
#endif
};

#pragma GCC visibility push(default)

// `data` and `shapes` are of the arguments and then the results. It gives 0 when done, 1 if there is no such
// kernel, and 2 if memory ran out.
extern "C" int rbcjax_call(const char* kernel, const int32_t* settings, double* const* data, const int64_t* shapes,
                           int argument_count, int result_count, int batch_axes) {
  try {
    [[maybe_unused]] const WithoutSubnormals mode;
    std::vector<rbcjax::Array> arrays(argument_count + result_count);
    for (size_t j = 0; j < arrays.size(); ++j) arrays[j] = {data[j], shapes + j * (batch_axes + 2)};
    return !rbcjax::run({kernel, settings, arrays.data(), argument_count, result_count, batch_axes});
  } catch (const std::bad_alloc&) {
    return 2;
  }
}

XLA_FFI_DEFINE_HANDLER_SYMBOL(rbcjax_kernel, handle,
                              ffi::Ffi::Bind()
                                  .RemainingArgs()
                                  .RemainingRets()
                                  .Attr<std::string_view>("kernel")
                                  .Attr<ffi::Span<const int32_t>>("settings"));

// Raised whenever a kernel's operands or settings change, along with INTERFACE in library.py.
extern "C" int rbcjax_interface() { return 4; }

// From the fastest to the slowest.
extern "C" const char* rbcjax_instruction_sets() {
#if defined(__x86_64__)
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return "avx512 avx2 plain";
  return has_avx2 ? "avx2 plain" : "plain";
#elif defined(__aarch64__)
  return "neon";
#else
  return "plain";
#endif
}

#pragma GCC visibility pop
