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
constexpr double kRoundingMiss = 1e-14;
constexpr int kMaxPasses = 6;

template <class S>
struct LinearSystem {
  Positions states, forward;
  Matrix<S> lead, now, lag;
};

// The leads' matrix A as a product. If fewer equations have leads than there are forward-looking variables, the
// unknowns can be those equations' expectations, which makes every block smaller. Otherwise they are the variables.
template <class S>
class Leads {
 public:
  Leads(const Matrix<S>& lead, Positions forward) : forward_(forward), placement_(lead) {
    // In lanes, which rows are zero would depend on a point's neighbours.
    if constexpr (kPoints<S> == 1) {
      int32_t* const rows = take<int32_t>(lead.rows);
      int count = 0;
      for (int i = 0; i < lead.rows; ++i)
        if (size(lead.some_rows(i, 1)) != 0) rows[count++] = i;
      if (count >= lead.columns) return;
      combinations_ = rows_at(lead, {rows, count});
      placement_ = Matrix<S>::zeros(lead.rows, count);
      for (int j = 0; j < count; ++j) placement_(rows[j], j) = 1;
    }
  }

  // A is this times the map from the forward-looking variables to the unknowns.
  const Matrix<S>& placement() const { return placement_; }
  Matrix<S> of_forward(const Matrix<S>& a) const { return combinations_.columns ? combinations_ * a : a; }
  Matrix<S> of_variables(const Matrix<S>& a) const { return of_forward(rows_at(a, forward_)); }

 private:
  Positions forward_;
  Matrix<S> placement_, combinations_;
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
  const Matrix<S> miss = add_product(h - x, f, carried);
  zero_unless(wanted && !(size(miss) < kRoundingMiss * size(x)), right);
  const Matrix<S> step = sum_series(f * feedback, &right, miss, 1e-8);
  add_to(x, step);
  return add_product(feedback, feedback * step, g * feedback);
}

// `first_trial(j)` gives the fixed matrix that pass j starts from, unless the pass before it succeeded.
template <class S, class Trials>
Solved<S> solve_scaled(const LinearSystem<S>& system, Trials first_trial) {
  const auto& [states, forward, lead, now, lag] = system;
  const Leads<S> leads(lead, forward);
  const Matrix<S> trial = leads.of_forward(first_trial(0)), result = Matrix<S>::zeros(now.rows, now.rows);
  S verdict = splat<S>(kUndecided), residual{}, agreeing{}, rule_size{};
  Flag<S> is_open = flag<S>(true);
  for (int pass = 0; pass < kMaxPasses && any(is_open); ++pass) {
    const Scope scope;
    const Matrix<S> k_inverse = copy(now), expected = leads.placement() * trial;
    for (int i = 0; i < now.rows; ++i)
      for (int j = 0; j < states.count; ++j) k_inverse(i, states.at[j]) += expected(i, j);
    invert(k_inverse);
    const Matrix<S> of_states = rows_at(k_inverse, states), on_lead = product(k_inverse, leads.placement(), -1);
    const Blocks<S> blocks{product(of_states, lag, -1), leads.of_variables(on_lead), rows_at(on_lead, states),
                           leads.of_forward(product(rows_at(k_inverse, forward), lag, -1)) - trial};
    const Doubled<S> found = doubled(blocks, select(is_open, splat<S>(kUndecided), verdict));
    const Flag<S> is_ok = found.verdict == kOk;
    if (any(is_ok && is_open)) {
      const Matrix<S> feedback = newton_step(blocks, found.h, is_ok && is_open);
      add_product(k_inverse, on_lead, (feedback * found.h) * of_states);
      const Matrix<S> rule = product(k_inverse, lag, -1), future = rows_at(rule, forward) * rows_at(rule, states);
      const S miss = size(add_product(add_product(copy(lag), now, rule), lead, future));
      residual = select(is_open, miss / (1 + size(rule) + size(future)), residual);
      rule_size = select(is_ok && is_open, size(rows_at(rule, forward)), rule_size);
      assign_where(is_ok && is_open, result, k_inverse);
      assign_where(is_ok && is_open, trial, trial + found.h);
    }
    if (any(!is_ok && is_open)) assign_where(!is_ok && is_open, trial, leads.of_forward(first_trial(pass + 1)));

    agreeing = select(found.verdict == verdict, agreeing, S{}) + 1;
    verdict = found.verdict;
    const Flag<S> is_sure = agreeing >= kAgreeingTrials + as_number(!(found.largest_pivot < kSafePivot));
    is_open = is_open && !((is_ok && residual <= kTargetResidual) || (!is_ok && verdict != kInaccurate && is_sure));
  }
  const Flag<S> is_ok = verdict == kOk, is_accurate = residual <= kAcceptedResidual && size(result) < kLargestRule;
  const S status = select((is_ok && !is_accurate) || verdict == kUndecided, splat<S>(kInaccurate), verdict);
  return {result, select(is_ok && (size(trial) > kLargestRule || rule_size > kLargestRule), splat<S>(kNoStableSolution), status)};
}

}  // namespace rbcjax
