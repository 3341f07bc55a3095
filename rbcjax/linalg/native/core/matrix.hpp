// Matrices whose rows are runs of `Vec`s, and their entry-by-entry arithmetic.
//
// In a Matrix<Vec> each `Vec` is one entry of several points. In a Matrix<double> it is several
// neighbouring entries of one point, and zeros fill up the row. So one loop over a row serves both.
#pragma once

#include "arena.hpp"

namespace rbcjax {

template <class S>
struct Matrix {
  Vec* data = nullptr;
  int rows = 0, columns = 0;
  // The `Vec`s in a row, and from one row's start to the next.
  int width = 0;
  ptrdiff_t stride = 0;

  static ALWAYS_INLINE Matrix unset(int rows, int columns) {
    const int width = kPoints<S> == 1 ? (columns + kLanes - 1) / kLanes : columns;
    return {arena->take(size_t(rows) * width), rows, columns, width, width};
  }

  static Matrix zeros(int rows, int columns) {
    const Matrix result = unset(rows, columns);
    std::fill_n(result.data, size_t(rows) * result.width, Vec{});
    return result;
  }

  // The matrix of `entry(i, j)`.
  template <class Function>
  static ALWAYS_INLINE Matrix of(int rows, int columns, Function entry) {
    const Matrix result = unset(rows, columns);
    for (int i = 0; i < rows; ++i) {
      if (kPoints<S> == 1 && columns) result.row(i)[result.width - 1] = Vec{};
      for (int j = 0; j < columns; ++j) result(i, j) = entry(i, j);
    }
    return result;
  }

  static Matrix identity(int order) {
    const Matrix result = zeros(order, order);
    for (int j = 0; j < order; ++j) result(j, j) = splat<S>(1);
    return result;
  }

  static Matrix scalar(S value) { return of(1, 1, [&](int, int) { return value; }); }

  ALWAYS_INLINE Vec* row(int i) const { return data + i * stride; }
  ALWAYS_INLINE S& operator()(int i, int j) const { return reinterpret_cast<S*>(row(i))[j]; }

  // So many rows from `first` on, every `step`th one, without a copy.
  Matrix some_rows(int first, int count, int step = 1) const {
    return {count ? row(first) : data, count, columns, width, stride * step};
  }
};

// Sets `result` to `function` of the `sources`, a `Vec` at a time. It may be one of them.
template <class S, class Function, class... Sources>
ALWAYS_INLINE Matrix<S> set(const Matrix<S> result, Function function, const Sources... sources) {
  if (result.stride == result.width && ((sources.stride == result.width) && ...)) {
    const ptrdiff_t count = result.rows * result.stride;
    for (ptrdiff_t k = 0; k < count; ++k) result.data[k] = function(sources.data[k]...);
    return result;
  }
  for (int i = 0; i < result.rows; ++i)
    for (int k = 0; k < result.width; ++k) result.row(i)[k] = function(sources.row(i)[k]...);
  return result;
}

template <class S, class Function, class... Others>
ALWAYS_INLINE Matrix<S> map(Function function, const Matrix<S>& first, const Others&... others) {
  return set(Matrix<S>::unset(first.rows, first.columns), function, first, others...);
}

template <class S>
Matrix<S> operator+(const Matrix<S>& a, const Matrix<S>& b) { return map([](Vec x, Vec y) { return x + y; }, a, b); }
template <class S>
Matrix<S> operator-(const Matrix<S>& a, const Matrix<S>& b) { return map([](Vec x, Vec y) { return x - y; }, a, b); }
template <class S>
Matrix<S> scaled(const Matrix<S>& a, S factor) { return map([=](Vec x) { return factor * x; }, a); }
template <class S>
Matrix<S> copy(const Matrix<S>& a) { return map([](Vec x) { return x; }, a); }
template <class S>
void assign(const Matrix<S>& to, const Matrix<S>& from) { set(to, [](Vec x) { return x; }, from); }

template <class S>
void add_to(const Matrix<S>& to, const Matrix<S>& term, S factor = splat<S>(1)) {
  set(to, [=](Vec x, Vec y) { return x + factor * y; }, to, term);
}

// Assigns at the points where `condition` holds.
template <class S>
void assign_where(Flag<S> condition, const Matrix<S>& to, const Matrix<S>& from) {
  set(to, [=](Vec x, Vec y) { return select(condition, y, x); }, to, from);
}

// Zeros freeze a finished point, so that its result does not depend on the other lanes.
template <class S>
ALWAYS_INLINE void zero_unless(Flag<S> condition, const Matrix<S>& a) {
  if (any(!condition)) set(a, [=](Vec x) { return select(condition, x, Vec{}); }, a);
}

// Turns four entries of each of four points into four points' lanes of each entry, and back.
#if defined(__AVX2__) && !defined(__AVX512F__)
#define RBCJAX_TRANSPOSES_FOUR
ALWAYS_INLINE void transpose_four(Vec* a) {
  const __m256d even01 = _mm256_unpacklo_pd(a[0], a[1]), odd01 = _mm256_unpackhi_pd(a[0], a[1]);
  const __m256d even23 = _mm256_unpacklo_pd(a[2], a[3]), odd23 = _mm256_unpackhi_pd(a[2], a[3]);
  a[0] = _mm256_permute2f128_pd(even01, even23, 0x20);
  a[1] = _mm256_permute2f128_pd(odd01, odd23, 0x20);
  a[2] = _mm256_permute2f128_pd(even01, even23, 0x31);
  a[3] = _mm256_permute2f128_pd(odd01, odd23, 0x31);
}
#endif

template <class S>
Matrix<S> transposed(const Matrix<S> a) {
  if constexpr (kPoints<S> > 1) return Matrix<S>::of(a.columns, a.rows, [&](int i, int j) { return a(j, i); });
  // Whole `Vec`s are stored, since a load that follows smaller stores has to wait for them.
  const auto result = Matrix<S>::unset(a.columns, a.rows);
  const Vec* const zeros = a.rows % kLanes ? Matrix<S>::zeros(1, a.columns).data : nullptr;
  for (int k = 0; k < result.width; ++k) {
    const double* rows[kLanes];
    UNROLLED for (int lane = 0, i = k * kLanes; lane < kLanes; ++lane, ++i)
      rows[lane] = reinterpret_cast<const double*>(i < a.rows ? a.row(i) : zeros);
    int j = 0;
#ifdef RBCJAX_TRANSPOSES_FOUR
    for (Vec four[4]; j + 4 <= a.columns; j += 4) {
      UNROLLED for (int lane = 0; lane < 4; ++lane) four[lane] = _mm256_load_pd(rows[lane] + j);
      transpose_four(four);
      UNROLLED for (int next = 0; next < 4; ++next) result.row(j + next)[k] = four[next];
    }
#endif
    for (; j < a.columns; ++j) result.row(j)[k] = from_lanes<Vec>([&](int lane) { return rows[lane][j]; });
  }
  return result;
}

// Positions of rows or columns.
struct Positions {
  const int32_t* at;
  int count;
};

template <class S>
Matrix<S> rows_at(const Matrix<S> a, Positions positions) {
  const auto result = Matrix<S>::unset(positions.count, a.columns);
  for (int i = 0; i < positions.count; ++i)
    for (int k = 0; k < a.width; ++k) result.row(i)[k] = a.row(positions.at[i])[k];
  return result;
}

// The sum of `function` over all entries. Sums by row keep the chain of additions short.
template <class S, class Function, class... Others>
ALWAYS_INLINE S sum_of(Function function, const Matrix<S> first, const Others... others) {
  Vec sums{};
  for (int i = 0; i < first.rows; ++i) {
    Vec own{};
    for (int k = 0; k < first.width; ++k) own += function(first.row(i)[k], others.row(i)[k]...);
    sums += own;
  }
  return total<S>(sums);
}

// The sum of absolute entries: a norm that is zero for an empty matrix, and NaN if any entry is.
template <class S>
S size(const Matrix<S>& a) { return sum_of([](Vec x) { return abs(x); }, a); }
template <class S>
S dot(const Matrix<S>& a, const Matrix<S>& b) { return sum_of([](Vec x, Vec y) { return x * y; }, a, b); }

template <class S>
S trace(const Matrix<S>& a) {
  S sum{};
  for (int j = 0; j < a.rows; ++j) sum += a(j, j);
  return sum;
}

template <class S>
Matrix<S> add_to_diagonal(const Matrix<S>& a, S term) {
  for (int j = 0; j < a.rows; ++j) a(j, j) += term;
  return a;
}

}  // namespace rbcjax
