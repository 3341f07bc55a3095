// The stable solution of A E f' + B y + C s₋₁ = 0 by doubling. Its twin, quadratic.py, explains the
// method and each threshold. The steps here are the same, and so are the statuses.
#pragma once

#include "factors.hpp"
#include "stein.hpp"

namespace rbcjax {

// The codes of `Status`, as numbers that fit in lanes.
constexpr double kOk = 0, kIndeterminate = 2, kNoStableSolution = 3, kInaccurate = 4, kUndecided = -1;
constexpr double kUnitRootMargin = 1e-6, kTargetResidual = 1e-13, kAcceptedResidual = 1e-10;
constexpr double kSafePivot = 1e3, kAgreeingTrials = 2, kLargestRule = 1e11, kExploded = 1e30;
constexpr int kMaxPasses = 6;

template <class S>
struct LinearSystem {
  Positions states, forward;
  Matrix<S> lead, now, lag;
};

template <class S>
struct Solved {
  Matrix<S> k_inverse;
  S status;
};

// s = E s₋₁ + G g' and g = H s₋₁ + F g'.
template <class S>
struct Blocks {
  Matrix<S> e, f, g, h;
};

// (I - a b)⁻¹.
template <class S>
Matrix<S> feedback_of(const Matrix<S>& a, const Matrix<S>& b) {
  return invert(add_to_diagonal(product(a, b, -1), splat<S>(1)));
}

template <class S>
struct Doubled {
  Matrix<S> h;
  S verdict, largest_pivot;
};

template <class S>
Doubled<S> doubled(const Blocks<S>& start, S verdict) {
  Doubled<S> end{copy(start.h), verdict, size(start.g)};
  const Scope outer;
  const S margin = splat<S>(1 + kUnitRootMargin);
  const Matrix<S> g = copy(start.g), h = end.h;
  Matrix<S> e = scaled(start.e, 1 / margin), spare_e = Matrix<S>::unset(e.rows, e.rows);
  Matrix<S> f = scaled(start.f, margin), spare_f = Matrix<S>::unset(f.rows, f.rows);
  for (int step = 0; step < kMaxSquarings; ++step) {
    const Flag<S> is_running = end.verdict == kUndecided;
    if (!any(is_running)) break;
    const Scope inner;
    const Matrix<S> pivot = feedback_of(h, g);
    zero_unless(is_running, e);
    zero_unless(is_running, f);
    zero_unless(is_running, pivot);
    const Matrix<S> pivot_f = pivot * f, pivot_he = pivot * (h * e), eg = e * g;
    add_product(g, eg, pivot_f);
    add_product(h, f, pivot_he);
    add_product(square(e, spare_e), eg, pivot_he);
    set_product(spare_f, as_left(f), pivot_f);
    std::swap(f, spare_f);

    const S size_e = size(e), size_f = size(f), size_pivot = size(pivot);
    S found = select(size_f > kExploded, splat<S>(kIndeterminate), splat<S>(kUndecided));
    found = select(size_e > kExploded || (size_f > kExploded && size_e > 1e-6), splat<S>(kNoStableSolution), found);
    found = select(size_e * size_f < 1e-9 && size_e < 1e-2 && size_f < 1e-2, splat<S>(kOk), found);
    found = select(is_finite(size_e + size_f), found, splat<S>(kInaccurate));
    end.verdict = select(is_running, found, end.verdict);
    end.largest_pivot = select(size_pivot <= end.largest_pivot, end.largest_pivot, size_pivot);
  }
  return end;
}

// Improves `x` in place as a solution of X = H + F (I - X G)⁻¹ X E, and gives its (I - X G)⁻¹.
template <class S>
Matrix<S> newton_step(const Blocks<S>& blocks, const Matrix<S>& x, Flag<S> wanted) {
  const auto& [e, f, g, h] = blocks;
  const Matrix<S> feedback = feedback_of(x, g), carried = feedback * (x * e), right = add_product(copy(e), g, carried);
  zero_unless(wanted, right);
  const Matrix<S> step = sum_series(f * feedback, &right, add_product(h - x, f, carried), 1e-8);
  add_to(x, step);
  return add_product(feedback, feedback * step, g * feedback);
}

// `first_trial(j)` gives the fixed matrix that pass j starts from, unless the pass before it succeeded.
template <class S, class Trials>
Solved<S> solve_scaled(const LinearSystem<S>& system, Trials first_trial) {
  const auto& [states, forward, lead, now, lag] = system;
  const Matrix<S> trial = first_trial(0), result = Matrix<S>::zeros(now.rows, now.rows);
  S verdict = splat<S>(kUndecided), residual{}, agreeing{};
  Flag<S> is_open = flag<S>(true);
  for (int pass = 0; pass < kMaxPasses && any(is_open); ++pass) {
    const Scope scope;
    const Matrix<S> k_inverse = copy(now), expected = lead * trial;
    for (int i = 0; i < now.rows; ++i)
      for (int j = 0; j < states.count; ++j) k_inverse(i, states.at[j]) += expected(i, j);
    invert(k_inverse);
    const Matrix<S> of_states = rows_at(k_inverse, states), on_lead = product(k_inverse, lead, -1);
    const Blocks<S> blocks{product(of_states, lag, -1), rows_at(on_lead, forward), rows_at(on_lead, states),
                           product(rows_at(k_inverse, forward), lag, -1) - trial};
    const Doubled<S> found = doubled(blocks, select(is_open, splat<S>(kUndecided), verdict));
    const Flag<S> is_ok = found.verdict == kOk;
    if (any(is_ok && is_open)) {
      const Matrix<S> feedback = newton_step(blocks, found.h, is_ok && is_open);
      add_product(k_inverse, on_lead, (feedback * found.h) * of_states);
      const Matrix<S> rule = product(k_inverse, lag, -1), future = rows_at(rule, forward) * rows_at(rule, states);
      const S miss = size(add_product(add_product(copy(lag), now, rule), lead, future));
      residual = select(is_open, miss / (1 + size(rule) + size(future)), residual);
      assign_where(is_ok && is_open, result, k_inverse);
      assign_where(is_ok && is_open, trial, trial + found.h);
    }
    if (any(!is_ok && is_open)) assign_where(!is_ok && is_open, trial, first_trial(pass + 1));

    agreeing = select(found.verdict == verdict, agreeing, S{}) + 1;
    verdict = found.verdict;
    const Flag<S> is_sure = agreeing >= kAgreeingTrials + as_number(!(found.largest_pivot < kSafePivot));
    is_open = is_open && !((is_ok && residual <= kTargetResidual) || (!is_ok && verdict != kInaccurate && is_sure));
  }
  const Flag<S> is_ok = verdict == kOk, is_accurate = residual <= kAcceptedResidual && size(result) < kLargestRule;
  const S status = select((is_ok && !is_accurate) || verdict == kUndecided, splat<S>(kInaccurate), verdict);
  return {result, select(is_ok && size(trial) > kLargestRule, splat<S>(kNoStableSolution), status)};
}

}  // namespace rbcjax
