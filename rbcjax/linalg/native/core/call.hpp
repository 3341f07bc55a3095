// One kernel call's operands, for one point or for a lane's worth of points.
#pragma once

#include "matrix.hpp"

namespace rbcjax {

// A row-major matrix in XLA's memory, at one address for each lane.
struct Operand {
  double* at[kLanes];
  int rows, columns;
};

ALWAYS_INLINE void copy_row(const double* from, double* to, int count) {
  int j = 0;
  for (; j + kLanes <= count; j += kLanes) __builtin_memcpy(to + j, from + j, sizeof(Vec));
  for (; j < count; ++j) to[j] = from[j];
}

inline void load_lanes(const Operand from, ptrdiff_t first, Vec* to, ptrdiff_t count) {
  ptrdiff_t k = 0;
#ifdef RBCJAX_TRANSPOSES_FOUR
  for (Vec four[4]; k + 4 <= count; k += 4) {
    UNROLLED for (int lane = 0; lane < 4; ++lane) four[lane] = _mm256_loadu_pd(from.at[lane] + first + k);
    transpose_four(four);
    UNROLLED for (int j = 0; j < 4; ++j) to[k + j] = four[j];
  }
#endif
  for (; k < count; ++k) to[k] = from_lanes<Vec>([&](int lane) { return from.at[lane][first + k]; });
}

inline void store_lanes(const Vec* from, const Operand to, ptrdiff_t count) {
  ptrdiff_t k = 0;
#ifdef RBCJAX_TRANSPOSES_FOUR
  for (Vec four[4]; k + 4 <= count; k += 4) {
    UNROLLED for (int j = 0; j < 4; ++j) four[j] = from[k + j];
    transpose_four(four);
    UNROLLED for (int lane = 0; lane < 4; ++lane) _mm256_storeu_pd(to.at[lane] + k, four[lane]);
  }
#endif
  for (; k < count; ++k) UNROLLED for (int lane = 0; lane < kLanes; ++lane) to.at[lane][k] = from[k][lane];
}

// An adjoint takes the inputs, then the outputs, then the outputs' cotangents; it gives the inputs'
// cotangents. One that is zero, or is not wanted, is empty.
template <class S>
struct Call {
  const Operand* arguments;
  const Operand* results;
  const int32_t* settings;

  ALWAYS_INLINE S read(int argument, ptrdiff_t place) const {
    return from_lanes<S>([&](int lane) { return arguments[argument].at[lane][place]; });
  }

  ALWAYS_INLINE void write(int result, ptrdiff_t place, S value) const {
    for (int lane = 0; lane < kPoints<S>; ++lane) results[result].at[lane][place] = lane_of(value, lane);
  }

  Matrix<S> input_rows(int argument, int first, int count) const {
    const Operand from = arguments[argument];
    const auto result = Matrix<S>::unset(count, from.columns);
    if constexpr (kPoints<S> > 1) {
      load_lanes(from, ptrdiff_t(first) * from.columns, result.data, ptrdiff_t(count) * from.columns);
    } else {
      for (int i = 0; i < count && from.columns; ++i) {
        result.row(i)[result.width - 1] = Vec{};
        copy_row(from.at[0] + ptrdiff_t(first + i) * from.columns, &result(i, 0), from.columns);
      }
    }
    return result;
  }

  Matrix<S> input(int argument) const { return input_rows(argument, 0, arguments[argument].rows); }

  // A cotangent, which is zeros of this shape if none was given.
  Matrix<S> cotangent(int argument, int rows, int columns) const {
    return is_given(argument) ? input(argument) : Matrix<S>::zeros(rows, columns);
  }

  void output(int result, const Matrix<S> matrix) const {
    const Operand to = results[result];
    if constexpr (kPoints<S> > 1) {
      store_lanes((matrix.stride == matrix.width ? matrix : copy(matrix)).data, to, ptrdiff_t(to.rows) * to.columns);
    } else {
      for (int i = 0; i < to.rows && to.columns; ++i) copy_row(&matrix(i, 0), to.at[0] + ptrdiff_t(i) * to.columns, to.columns);
    }
  }

  bool is_given(int argument) const { return arguments[argument].rows && arguments[argument].columns; }
  bool is_wanted(int result) const { return results[result].rows && results[result].columns; }
};

}  // namespace rbcjax
