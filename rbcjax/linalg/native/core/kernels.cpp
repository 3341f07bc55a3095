// Runs a kernel over a batch. This file is compiled once for each instruction set.

#include <atomic>
#include <chrono>

#include "arma.hpp"
#include "exact.hpp"
#include "formulas.hpp"
#include "fourier.hpp"
#include "innovations.hpp"
#include "lbfgs.hpp"
#include "locate.hpp"
#include "policy.hpp"
#include "request.hpp"
#include "spectrum.hpp"
#include "stacked.hpp"
#include "whittle.hpp"

namespace rbcjax {
namespace {

// Matrices with more rows than these outgrow the cache in lanes, and fill vectors well one at a time.
constexpr int kMostVariablesInLanes = 24, kMostStatesInLanes = 12, kMostFilteredInLanes = 16;
constexpr int kAlways = 1 << 30;

const int64_t* batch_shape(const Request& request) { return request.arrays[request.argument_count].shape; }

int64_t point_count(const Request& request) {
  int64_t count = 1;
  for (int axis = 0; axis < request.batch_axes; ++axis) count *= batch_shape(request)[axis];
  return count;
}

template <class S, class Kernel>
void for_each_group(const Request& request, Kernel kernel) {
  const Scope outer;
  const int axes = request.batch_axes, count = request.argument_count + request.result_count;
  Operand* const operands = take<Operand>(count);
  int64_t* const index = take<int64_t>(axes);
  std::fill_n(index, axes, 0);
  const int64_t points = point_count(request);
  for (int64_t first = 0; first < points; first += kPoints<S>) {
    for (int lane = 0; lane < kPoints<S>; ++lane) {
      for (int j = 0; j < count; ++j) {
        const int64_t* const shape = request.arrays[j].shape;
        int64_t offset = 0;
        for (int axis = 0; axis < axes; ++axis) offset = offset * shape[axis] + (shape[axis] > 1 ? index[axis] : 0);
        operands[j].rows = int(shape[axes]);
        operands[j].columns = int(shape[axes + 1]);
        operands[j].at[lane] = request.arrays[j].data + offset * shape[axes] * shape[axes + 1];
      }
      // Spare lanes repeat the last point.
      if (first + lane + 1 >= points) continue;
      for (int axis = axes - 1; ++index[axis] == batch_shape(request)[axis]; --axis) index[axis] = 0;
    }
    const Scope inner;
    kernel(Call<S>{operands, operands + request.argument_count, request.settings});
  }
}

template <class Kernel, int MostRowsInLanes>
void over_batch(const Request& request) {
  const bool is_small = request.arrays[0].shape[request.batch_axes] <= MostRowsInLanes;
  if (is_small && point_count(request) > 1) for_each_group<Vec>(request, &Kernel::template run<Vec>);
  else for_each_group<double>(request, &Kernel::template run<double>);
}

// For kernels that fill the lanes from one point, as with its frequencies.
template <class Kernel>
void point_by_point(const Request& request) { for_each_group<double>(request, Kernel::run); }

template <bool IsAdjoint>
void whittle_over_batch(const Request& request) {
  const Scope scope;
  for_each_group<double>(request, Whittle<IsAdjoint>(int(request.arrays[0].shape[request.batch_axes + 1])));
}

constexpr std::pair<std::string_view, void (*)(const Request&)> kKernels[] = {
    {"formulas", over_batch<Formulas<false>, kAlways>},
    {"formulas adjoint", over_batch<Formulas<true>, kAlways>},
    {"policy", over_batch<Policy, kMostVariablesInLanes>},
    {"policy adjoint", over_batch<PolicyAdjoint, kMostVariablesInLanes>},
    {"stein", over_batch<Stein, kMostStatesInLanes>},
    {"powers vanish", over_batch<PowersVanish, kMostStatesInLanes>},
    {"transfer", over_batch<Differentiated<Transfer, kValuePass>, kMostStatesInLanes>},
    {"transfer adjoint", over_batch<Differentiated<Transfer, kAdjointPass>, kMostStatesInLanes>},
    {"spectrum", over_batch<Differentiated<Spectrum, kValuePass>, kMostStatesInLanes>},
    {"spectrum adjoint", over_batch<Differentiated<Spectrum, kAdjointPass>, kMostStatesInLanes>},
    {"arma", over_batch<Differentiated<Arma, kValuePass>, kAlways>},
    {"arma adjoint", over_batch<Differentiated<Arma, kAdjointPass>, kAlways>},
    {"exact", over_batch<Differentiated<Exact, kValuePass>, kMostStatesInLanes>},
    {"exact adjoint", over_batch<Differentiated<Exact, kAdjointPass>, kMostStatesInLanes>},
    {"exact gradient", over_batch<Differentiated<Exact, kGradientPass>, kMostStatesInLanes>},
    {"innovations", over_batch<Differentiated<Innovations, kValuePass>, kMostFilteredInLanes>},
    {"innovations adjoint", over_batch<Differentiated<Innovations, kAdjointPass>, kMostFilteredInLanes>},
    {"innovations gradient", over_batch<Differentiated<Innovations, kGradientPass>, kMostFilteredInLanes>},
    {"whittle", whittle_over_batch<false>},
    {"whittle adjoint", whittle_over_batch<true>},
    {"fourier", point_by_point<Fourier<false>>},
    {"fourier adjoint", point_by_point<Fourier<true>>},
    {"lbfgs", point_by_point<Lbfgs>},
    {"stacked", point_by_point<Stacked>},
    {"locate", point_by_point<Locate>},
};

constexpr size_t kKernelCount = std::size(kKernels);
std::atomic<int64_t> operations[kKernelCount], nanoseconds[kKernelCount];

}  // namespace

bool run(const Request& request) {
  static thread_local Arena own;
  arena = &own;
  for (size_t j = 0; j < kKernelCount; ++j) {
    if (kKernels[j].first != request.kernel) continue;
    const auto start = std::chrono::steady_clock::now();
    kKernels[j].second(request);
    nanoseconds[j] += std::chrono::nanoseconds(std::chrono::steady_clock::now() - start).count();
    operations[j] += std::exchange(own.operations, 0);
    own.trim();
    return true;
  }
  return false;
}

extern "C" __attribute__((visibility("default"))) const char* rbcjax_operations() { return kOperationNames; }

// A kernel's name, or null past the last. `usage` gets its operations and seconds since the last such call.
extern "C" __attribute__((visibility("default"))) const char* rbcjax_usage(int position, double* usage) {
  if (size_t(position) >= kKernelCount) return nullptr;
  usage[0] = operations[position].exchange(0);
  usage[1] = nanoseconds[position].exchange(0) * 1e-9;
  return kKernels[position].first.data();
}

// So many rounds of independent multiply-adds, for timing the core's peak rate. It gives the count of
// floating-point operations; `sink` keeps them from being optimised away.
extern "C" __attribute__((visibility("default"))) double rbcjax_peak(int64_t rounds, double* sink) {
  constexpr int kSums = kBlockRows * kBlockWidth;
  Vec sums[kSums], factor = splat<Vec>(*sink);
  for (int j = 0; j < kSums; ++j) sums[j] = splat<Vec>(j);
  for (int64_t round = 0; round < rounds; ++round) {
    UNROLLED for (int j = 0; j < kSums; ++j) sums[j] = sums[j] * factor + factor;
  }
  for (int j = 0; j < kSums; ++j) *sink += total<double>(sums[j]);
  return 2.0 * kLanes * kSums * rounds;
}

}  // namespace rbcjax
