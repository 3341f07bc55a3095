// The two kinds of number that every kernel is written for: a `double`, which is one point's, and a
// `Vec`, which holds one point in each lane. A comparison gives a `bool` or a `Mask` to match.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <type_traits>

#ifdef __AVX2__
#include <immintrin.h>
#endif

#define ALWAYS_INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

namespace rbcjax {

// Under the sanitizers the plain core has eight lanes, which tests that layout on any processor.
#if defined(__AVX512F__) || (defined(RBCJAX_SANITIZE) && !defined(__AVX2__))
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

typedef double Vec __attribute__((vector_size(8 * kLanes)));
typedef uint64_t Bits __attribute__((vector_size(8 * kLanes)));
using Mask = decltype(Vec{} < Vec{});
template <class S>
using Flag = decltype(S{} < S{});
template <class S>
constexpr int kPoints = std::is_same_v<S, double> ? 1 : kLanes;

constexpr double kPi = 3.14159265358979323846, kLog2Pi = 1.83787706640934548356;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Subtracting zero, unlike adding it, changes no number, so this compiles to a broadcast.
template <class S>
ALWAYS_INLINE S splat(double value) { return value - S{}; }
template <class S>
ALWAYS_INLINE Flag<S> flag(bool value) { return splat<S>(value) > 0; }
template <class F, class S>
ALWAYS_INLINE S select(F condition, S yes, S no) { return condition ? yes : no; }
ALWAYS_INLINE double as_number(bool condition) { return condition; }
ALWAYS_INLINE Vec as_number(Mask condition) { return select(condition, splat<Vec>(1), Vec{}); }

ALWAYS_INLINE bool any(bool condition) { return condition; }
ALWAYS_INLINE bool any(Mask condition) {
#if defined(__AVX512F__)
  return _mm512_movepi64_mask((__m512i)condition);
#elif defined(__AVX2__)
  return __builtin_ia32_movmskpd256((Vec)condition);
#else
  auto found = condition[0];
  for (int lane = 1; lane < kLanes; ++lane) found |= condition[lane];
  return found != 0;
#endif
}

ALWAYS_INLINE double lane_of(double value, int) { return value; }
ALWAYS_INLINE double lane_of(Vec value, int lane) { return value[lane]; }

// The number whose lanes are `of_lane(0)`, `of_lane(1)` and so on.
template <class S, class Function>
ALWAYS_INLINE S from_lanes(Function of_lane) {
  if constexpr (kPoints<S> == 1) {
    return of_lane(0);
  } else {
    S result{};
    UNROLLED for (int lane = 0; lane < kLanes; ++lane) result[lane] = of_lane(lane);
    return result;
  }
}

// What a sum of `Vec`s along a matrix row means: one point's columns add up, and lanes stay apart.
template <class S>
ALWAYS_INLINE S total(Vec sums) {
  if constexpr (kPoints<S> == 1) {
    double sum = 0;
    for (int lane = 0; lane < kLanes; ++lane) sum += sums[lane];
    return sum;
  } else {
    return sums;
  }
}

ALWAYS_INLINE double abs(double x) { return std::fabs(x); }
ALWAYS_INLINE Vec abs(Vec x) { return (Vec)((Bits)x & ~(uint64_t{1} << 63)); }
template <class S>
ALWAYS_INLINE Flag<S> is_finite(S x) { return abs(x) < kInfinity; }
template <class S>
ALWAYS_INLINE S sqrt(S x) { return from_lanes<S>([&](int lane) { return std::sqrt(lane_of(x, lane)); }); }
template <class S>
ALWAYS_INLINE S exp(S x) { return from_lanes<S>([&](int lane) { return std::exp(lane_of(x, lane)); }); }

ALWAYS_INLINE double log(double x) { return std::log(x); }

// With x = 2^e m and m within a factor √2 of one, log m = 2 atanh((m - 1) / (m + 1)), as a series.
ALWAYS_INLINE Vec log(Vec x) {
  constexpr uint64_t kOne = 0x3ff0000000000000, kRootHalf = 0x3fe6a09e667f3bcd, kTwoTo52 = 0x4330000000000000;
  const Bits shifted = (Bits)x + (kOne - kRootHalf);
  const Vec exponent = (Vec)((shifted >> 52) | kTwoTo52) - (0x1p52 + 1023);
  const Vec mantissa = (Vec)((shifted & 0x000fffffffffffff) + kRootHalf);
  const Vec s = (mantissa - 1) / (mantissa + 1), z = s * s, z2 = z * z;
  const Vec odd = 2. / 3 + z2 * (2. / 7 + z2 * (2. / 11 + z2 * (2. / 15 + z2 * (2. / 19))));
  const Vec even = 2. / 5 + z2 * (2. / 9 + z2 * (2. / 13 + z2 * (2. / 17 + z2 * (2. / 21))));
  const Vec result = exponent * 0.69314718055994530942 + (2 * s + s * z * (odd + z * even));
  const Mask is_normal = x >= std::numeric_limits<double>::min() && x < kInfinity;
  if (!any(!is_normal)) return result;
  return select(is_normal, result, from_lanes<Vec>([&](int lane) { return std::log(x[lane]); }));
}

}  // namespace rbcjax
