// Inverses, and the whitening of a covariance matrix. The twins are in lanes.py and factors.py.
#pragma once

#include "large_inverse.hpp"

namespace rbcjax {

// A pivot under this share of its diagonal entry is rounding error: the matrix is singular.
constexpr double kSmallestPivot = 1e-13;

// Calls `swap(other, where)` for each row other than `own` that some point has chosen.
template <class S, class Swap>
ALWAYS_INLINE void for_each_choice(S chosen, int own, Swap swap) {
  for (int lane = 0; any(chosen != own); ++lane) {
    const double other = lane_of(chosen, lane);
    if (other == own) continue;
    const Flag<S> where = chosen == other;
    swap(int(other), where);
    chosen = select(where, splat<S>(own), chosen);
  }
}

template <class F, class Item>
ALWAYS_INLINE void swap_where(F condition, Item& a, Item& b) {
  const Item first = a, second = b;
  a = select(condition, second, first);
  b = select(condition, first, second);
}

template <int Count, class S>
ALWAYS_INLINE void subtract_multiples(const Matrix<S>& a, const Vec* pivot_row, const int* targets, const S* given) {
  Vec* rows[Count];
  S factors[Count];
  UNROLLED for (int i = 0; i < Count; ++i) rows[i] = a.row(targets[i]), factors[i] = given[i];
  for (int k = 0; k < a.width; ++k) {
    const Vec entry = pivot_row[k];
    UNROLLED for (int i = 0; i < Count; ++i) rows[i][k] -= factors[i] * entry;
  }
}

// Gauss-Jordan elimination in place, with partial pivoting at each point. The result is not finite where
// the matrix is singular. Zeros are skipped, so a static variable that few equations hold costs little.
template <class S>
Matrix<S> invert_any(const Matrix<S> a, S* log_det) {
  const Scope scope;
  const int order = a.rows, width = a.width;
  S* const choices = take<S>(order);
  S* const factors = take<S>(order);
  int* const targets = take<int>(order);
  if (log_det) *log_det = S{};
  for (int j = 0; j < order; ++j) {
    S largest = abs(a(j, j)), chosen = splat<S>(j), row = chosen;
    for (int i = j + 1; i < order; ++i) {
      const S candidate = abs(a(i, j));
      row += 1;
      const Flag<S> is_larger = candidate > largest;
      largest = select(is_larger, candidate, largest);
      chosen = select(is_larger, row, chosen);
    }
    choices[j] = chosen;
    Vec* const pivot_row = a.row(j);
    for_each_choice(chosen, j, [&](int other, Flag<S> where) {
      for (int k = 0; k < width; ++k) swap_where(where, pivot_row[k], a.row(other)[k]);
    });
    if (log_det) *log_det += log(largest);

    // The cleared column makes room for a column of the inverse.
    const S reciprocal = 1 / a(j, j);
    int count = 0;
    for (int i = 0; i < order; ++i) {
      factors[count] = a(i, j);
      targets[count] = i;
      count += i != j && any(factors[count] != 0);
      a(i, j) = S{};
    }
    a(j, j) = splat<S>(1);
    for (int k = 0; k < width; ++k) pivot_row[k] *= reciprocal;
    arena->operations += int64_t{2} * kPoints<S> * count * order;
    int done = 0;
    for (; done + 4 <= count; done += 4) subtract_multiples<4>(a, pivot_row, targets + done, factors + done);
    if (done + 2 <= count) subtract_multiples<2>(a, pivot_row, targets + done, factors + done);
    if (count % 2) subtract_multiples<1>(a, pivot_row, targets + count - 1, factors + count - 1);
  }
  for (int j = order - 1; j >= 0; --j) {
    for_each_choice(choices[j], j, [&](int other, Flag<S> where) {
      for (int i = 0; i < order; ++i) swap_where(where, a(i, j), a(i, other));
    });
  }
  return a;
}

// The same for a tiny matrix in lanes, with no loop and no branch to predict.
template <int Order>
Matrix<Vec> invert_tiny(const Matrix<Vec> given, Vec* log_det) {
  arena->operations += 2 * kLanes * Order * Order * (Order - 1);
  Vec a[Order][Order];
  Mask swapped[Order][Order];
  UNROLLED for (int i = 0; i < Order; ++i) UNROLLED for (int k = 0; k < Order; ++k) a[i][k] = given(i, k);
  if (log_det) *log_det = Vec{};
  UNROLLED for (int j = 0; j < Order; ++j) {
    UNROLLED for (int i = j + 1; i < Order; ++i) {
      swapped[j][i] = abs(a[i][j]) > abs(a[j][j]);
      UNROLLED for (int k = 0; k < Order; ++k) swap_where(swapped[j][i], a[j][k], a[i][k]);
    }
    if (log_det) *log_det += log(abs(a[j][j]));
    const Vec reciprocal = 1 / a[j][j];
    UNROLLED for (int k = 0; k < Order; ++k) a[j][k] = k == j ? reciprocal : a[j][k] * reciprocal;
    UNROLLED for (int i = 0; i < Order; ++i) {
      const Vec factor = a[i][j];
      if (i != j) UNROLLED for (int k = 0; k < Order; ++k) a[i][k] = (k == j ? Vec{} : a[i][k]) - factor * a[j][k];
    }
  }
  UNROLLED for (int j = Order - 1; j >= 0; --j)
    UNROLLED for (int k = Order - 1; k > j; --k)
      UNROLLED for (int i = 0; i < Order; ++i) swap_where(swapped[j][k], a[i][j], a[i][k]);
  UNROLLED for (int i = 0; i < Order; ++i) UNROLLED for (int k = 0; k < Order; ++k) given(i, k) = a[i][k];
  return given;
}

template <class S>
ALWAYS_INLINE Matrix<S> invert(const Matrix<S>& a, S* log_det = nullptr) {
  if constexpr (kPoints<S> > 1) {
    if (a.rows == 2) return invert_tiny<2>(a, log_det);
    if (a.rows == 3) return invert_tiny<3>(a, log_det);
    if (a.rows == 4) return invert_tiny<4>(a, log_det);
    if (a.rows == 5) return invert_tiny<5>(a, log_det);
  } else if (a.rows >= kLeastLargeOrder) {
    return invert_large(a, log_det);
  }
  return invert_any(a, log_det);
}

template <class S>
struct Whitening {
  // W, with W Σ W' = I.
  Matrix<S> whitener;
  S log_det;
  Flag<S> is_regular;
};

template <class S>
Whitening<S> whitening(const Matrix<S>& covariance) {
  const int order = covariance.rows;
  Whitening<S> result{Matrix<S>::identity(order), S{}, flag<S>(true)};
  const Matrix<S> rest = copy(covariance), w = result.whitener;
  for (int j = 0; j < order; ++j) {
    const S pivot = rest(j, j), reciprocal = 1 / pivot, scale = sqrt(reciprocal);
    result.is_regular = result.is_regular && pivot > kSmallestPivot * covariance(j, j);
    result.log_det += log(pivot);
    for (int i = j + 1; i < order; ++i) {
      const S factor = rest(i, j) * reciprocal;
      for (int k = 0; k < w.width; ++k) {
        rest.row(i)[k] -= factor * rest.row(j)[k];
        w.row(i)[k] -= factor * w.row(j)[k];
      }
    }
    for (int k = 0; k < w.width; ++k) w.row(j)[k] *= scale;
  }
  return result;
}

}  // namespace rbcjax
