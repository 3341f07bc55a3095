// One point's inverse of a large matrix: Gauss-Jordan elimination by panels of columns, so that most of
// the work is in products, and in an order that keeps a sparse matrix sparse for as long as it can.
#pragma once

#include <numeric>

#include "product.hpp"

namespace rbcjax {

constexpr int kLeastLargeOrder = 64, kPanelColumns = 32;

// Where each row and column of the reordered matrix comes from. The first `settled` pivots are on its diagonal.
struct EliminationOrder {
  int32_t *rows, *columns;
  int settled;
};

// First come the equations with one unknown left, such as those of exogenous variables, whose rows of the
// inverse then have exact zeros. The others follow by their columns' entries, so static variables go early.
inline EliminationOrder elimination_order(const Matrix<double>& a) {
  const int order = a.rows;
  EliminationOrder result{take<int32_t>(order), take<int32_t>(order), 0};
  const Scope scope;
  const Matrix<double> in_column = Matrix<double>::zeros(1, order);
  // An equation that has been settled has -1.
  int* const unknowns = take<int>(order);
  for (int i = 0; i < order; ++i) {
    unknowns[i] = count_entries(a.row(i), a.width);
    for (int k = 0; k < a.width; ++k) in_column.data[k] += as_number(a.row(i)[k] != 0);
  }
  for (int i = 0; i < order; ++i) {
    if (unknowns[i] != 1) continue;
    int column = 0;
    while (a(i, column) == 0 || in_column(0, column) < 0) ++column;
    result.rows[result.settled] = i;
    in_column(0, column) = result.settled++ - order;
    for (int other = 0; other < order; ++other) unknowns[other] -= a(other, column) != 0;
    unknowns[i] = -1;
    i = -1;
  }
  for (int i = 0, next = result.settled; i < order; ++i)
    if (unknowns[i] >= 0) result.rows[next++] = i;
  std::iota(result.columns, result.columns + order, 0);
  std::stable_sort(result.columns, result.columns + order, [&](int j, int k) { return in_column(0, j) < in_column(0, k); });
  return result;
}

// Eliminates the columns from `first` on, which `panel` holds as its rows, and notes each one's pivot row.
inline void eliminate_panel(const Matrix<double>& panel, int first, int settled, int32_t* choices, double* log_det) {
  const Matrix<double> multiples = Matrix<double>::unset(1, panel.columns);
  for (int j = 0; j < panel.rows; ++j) {
    const int own = first + j;
    int chosen = own;
    double largest = abs(panel(j, own));
    for (int i = own + 1; i < panel.columns && own >= settled; ++i)
      if (abs(panel(j, i)) > largest) largest = abs(panel(j, i)), chosen = i;
    choices[own] = chosen;
    for (int k = 0; k < panel.rows; ++k) std::swap(panel(k, own), panel(k, chosen));
    if (log_det) *log_det += log(largest);

    const double reciprocal = 1 / panel(j, own);
    set(multiples, [=](Vec x) { return -reciprocal * x; }, panel.some_rows(j, 1));
    multiples(0, own) = reciprocal;
    for (int k = 0; k < panel.rows; ++k) {
      const double entry = panel(k, own);
      if (k == j || entry == 0) continue;
      arena->operations += 2 * panel.columns;
      add_to(panel.some_rows(k, 1), multiples, entry);
      panel(k, own) = entry * reciprocal;
    }
    assign(panel.some_rows(j, 1), multiples);
  }
}

// In place. The result is not finite where the matrix is singular.
inline Matrix<double> invert_large(const Matrix<double>& given, double* log_det) {
  const Scope outer;
  const int order = given.rows;
  const EliminationOrder plan = elimination_order(given);
  const auto a = Matrix<double>::of(order, order, [&](int i, int j) { return given(plan.rows[i], plan.columns[j]); });
  int32_t* const choices = take<int32_t>(order);
  if (log_det) *log_det = 0;
  for (int first = 0; first < order; first += kPanelColumns) {
    const Scope inner;
    const int count = std::min(kPanelColumns, order - first);
    const Matrix<double> columns{a.data + first / kLanes, order, count, (count + kLanes - 1) / kLanes, a.stride};
    const Matrix<double> panel = transposed(columns);
    eliminate_panel(panel, first, plan.settled, choices, log_det);
    for (int j = first; j < first + count; ++j) {
      if (choices[j] == j) continue;
      std::swap_ranges(a.row(j), a.row(j) + a.width, a.row(choices[j]));
      std::swap(plan.rows[j], plan.rows[choices[j]]);
    }
    const auto cleared = [] { return Vec{}; };
    set(columns, cleared);
    const Matrix<double> pivot_rows = copy(a.some_rows(first, count)), eliminated = transposed(panel);
    set(a.some_rows(first, count), cleared);
    add_product(a, eliminated, pivot_rows);
    assign(columns, eliminated);
  }
  for (int i = 0; i < order; ++i)
    for (int j = 0; j < order; ++j) given(plan.columns[i], plan.rows[j]) = a(i, j);
  return given;
}

}  // namespace rbcjax
