// Scales equations and variables, so that tolerances mean the same in any units. The twin is scaling.py.
#pragma once

#include "matrix.hpp"

namespace rbcjax {

constexpr int kSweeps = 60;

// Column factors that, with factors for the rows, bring the nonzero entries' geometric means to one.
template <class S>
Matrix<S> geometric_factors(const Matrix<S>& sizes) {
  const int order = sizes.rows;
  const auto logs = Matrix<S>::of(order, order, [&](int i, int j) { return log(sizes(i, j)); });
  const Matrix<S> means = Matrix<S>::zeros(2, order);
  for (int half = 0; half < 2 * kSweeps; ++half) {
    const int of_columns = half % 2;
    for (int own = 0; own < order; ++own) {
      S sum{}, count{};
      for (int other = 0; other < order; ++other) {
        const int i = of_columns ? other : own, j = of_columns ? own : other;
        sum += select(sizes(i, j) > 0, logs(i, j) - means(1 - of_columns, other), S{});
        count += as_number(sizes(i, j) > 0);
      }
      means(of_columns, own) = sum / select(count > 0, count, splat<S>(1));
    }
  }
  return Matrix<S>::of(1, order, [&](int, int j) { return exp(-means(1, j)); });
}

// Each is one row of factors.
template <class S>
struct Equilibration {
  Matrix<S> by_row, by_column;
};

template <class S>
Equilibration<S> equilibration(const Matrix<S>& sizes, bool is_thorough) {
  const int order = sizes.rows;
  const auto reciprocal = [](S sum) { return 1 / select(sum > 0, sum, splat<S>(1)); };
  const Matrix<S> first = is_thorough ? geometric_factors(sizes) : Matrix<S>{}, sums = Matrix<S>::zeros(1, order);
  const auto by_row = Matrix<S>::of(1, order, [&](int, int i) {
    return reciprocal(is_thorough ? dot(sizes.some_rows(i, 1), first) : size(sizes.some_rows(i, 1)));
  });
  for (int i = 0; i < order; ++i) add_to(sums, sizes.some_rows(i, 1), by_row(0, i));
  return {by_row, Matrix<S>::of(1, order, [&](int, int j) { return reciprocal(sums(0, j)); })};
}

template <class S>
Matrix<S> rescaled(const Matrix<S> by_row, const Matrix<S> a, const Matrix<S> by_column) {
  const auto result = Matrix<S>::unset(a.rows, a.columns);
  for (int i = 0; i < a.rows; ++i) {
    const S factor = by_row(0, i);
    for (int k = 0; k < a.width; ++k) result.row(i)[k] = factor * a.row(i)[k] * by_column.data[k];
  }
  return result;
}

}  // namespace rbcjax
