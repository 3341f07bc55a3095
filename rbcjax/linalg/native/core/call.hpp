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
    if constexpr (kPoints<S> == 1) {
      const auto result = Matrix<S>::unset(count, from.columns);
      for (int i = 0; i < count && from.columns; ++i) {
        result.row(i)[result.width - 1] = Vec{};
        copy_row(from.at[0] + ptrdiff_t(first + i) * from.columns, &result(i, 0), from.columns);
      }
      return result;
    }
    return Matrix<S>::of(count, from.columns, [&](int i, int j) {
      const ptrdiff_t place = ptrdiff_t(first + i) * from.columns + j;
      return from_lanes<S>([&](int lane) { return from.at[lane][place]; });
    });
  }

  Matrix<S> input(int argument) const { return input_rows(argument, 0, arguments[argument].rows); }

  // A cotangent, which is zeros of this shape if none was given.
  Matrix<S> cotangent(int argument, int rows, int columns) const {
    return is_given(argument) ? input(argument) : Matrix<S>::zeros(rows, columns);
  }

  void output(int result, const Matrix<S> matrix) const {
    const Operand to = results[result];
    for (int i = 0; i < to.rows && to.columns; ++i) {
      if constexpr (kPoints<S> == 1) {
        copy_row(&matrix(i, 0), to.at[0] + ptrdiff_t(i) * to.columns, to.columns);
        continue;
      }
      for (int j = 0; j < to.columns; ++j) {
        const S value = matrix(i, j);
        UNROLLED for (int lane = 0; lane < kPoints<S>; ++lane) to.at[lane][ptrdiff_t(i) * to.columns + j] = lane_of(value, lane);
      }
    }
  }

  bool is_given(int argument) const { return arguments[argument].rows && arguments[argument].columns; }
  bool is_wanted(int result) const { return results[result].rows && results[result].columns; }
};

}  // namespace rbcjax
