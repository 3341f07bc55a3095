// The policy function y = P s₋₁ + Q e and its adjoint. The twin is policy.py.
#pragma once

#include "quadratic.hpp"
#include "scaling.hpp"

namespace rbcjax {

constexpr double kUneven = 1e6;

// (lead, now, lag, shock, the fixed trials one under another, the shocks' typical sizes) -> (P, Q, K⁻¹, status).
// The settings are the positions of the states, and then those of the forward-looking variables.
struct Policy {
  enum Input { kLead, kNow, kLag, kShock, kTrials, kShockSizes, kInputs };
  enum Output { kOnStates, kOnShocks, kKInverse, kStatus, kOutputs };

  template <class S>
  static std::pair<Positions, Positions> timing(const Call<S>& call) {
    const int states = call.arguments[kLag].columns;
    return {{call.settings, states}, {call.settings + states, call.arguments[kLead].columns}};
  }

  template <class S>
  static void run(const Call<S>& call) {
    const Positions states = timing(call).first, forward = timing(call).second;
    const Matrix<S> lead = call.input(kLead), now = call.input(kNow), lag = call.input(kLag);
    const Matrix<S> sizes = map([](Vec x) { return abs(x); }, now);
    for (int i = 0; i < now.rows; ++i) {
      for (int j = 0; j < forward.count; ++j) sizes(i, forward.at[j]) += abs(lead(i, j));
      for (int j = 0; j < states.count; ++j) sizes(i, states.at[j]) += abs(lag(i, j));
    }
    const auto trial = [&](int pass) { return call.input_rows(kTrials, pass * forward.count, forward.count); };
    const Matrix<S> shock = call.input(kShock);
    const auto of_shocks = [&](int i) {
      const auto term = [](Vec slope, Vec typical) { return abs(slope) * typical; };
      return sum_of(term, shock.some_rows(i, 1), call.input(kShockSizes));
    };

    // A failure that units of measurement could explain is scaled again.
    Solved<S> end{};
    Flag<S> is_open = flag<S>(true);
    for (int attempt = 0; attempt < 2 && any(is_open); ++attempt) {
      const Equilibration<S> scaling = equilibration(sizes, of_shocks, attempt > 0);
      const ScaleFactors<S>& factors = scaling.factors;
      const auto scaled_at = [&](const Matrix<S>& a, Positions columns) {
        const auto own = Matrix<S>::of(1, columns.count, [&](int, int j) { return factors.by_column(0, columns.at[j]); });
        return rescaled(factors.by_row, a, own);
      };
      const Matrix<S> scaled_now = rescaled(factors.by_row, now, factors.by_column);
      Solved<S> found = solve_scaled<S>({states, forward, scaled_at(lead, forward), scaled_now, scaled_at(lag, states)}, trial);
      found.k_inverse = rescaled(factors.by_column, found.k_inverse, factors.by_row);
      if (attempt == 0) end = found;
      else assign_where(is_open, end.k_inverse, found.k_inverse);
      end.status = select(is_open, found.status, end.status);
      is_open = end.status != kOk;
      if (!any(is_open)) break;
      const auto reciprocals = Matrix<S>::of(1, now.rows, [&](int, int i) { return 1 / factors.by_row(0, i); });
      const Flag<S> is_uneven = size(factors.by_row) * size(reciprocals) > kUneven || size(factors.by_column) > kUneven;
      is_open = is_open && (is_uneven || scaling.is_apart);
    }
    call.output(kOnStates, product(end.k_inverse, lag, -1));
    call.output(kOnShocks, product(end.k_inverse, shock, -1));
    call.output(kKInverse, end.k_inverse);
    call.write(kStatus, 0, end.status);
  }
};

// The transpose of the twin's rule for tangents: one Stein equation, and the rest follows.
struct PolicyAdjoint : Policy {
  template <class S>
  static void run(const Call<S>& call) {
    const auto [states, forward] = timing(call);
    const Matrix<S> lead = call.input(kLead), k_inverse = call.input(kInputs + kKInverse);
    const Matrix<S> p = call.input(kInputs + kOnStates), q = call.input(kInputs + kOnShocks);
    const Matrix<S> p_bar = call.cotangent(kInputs + kOutputs + kOnStates, p.rows, p.columns);
    const Matrix<S> q_bar = call.cotangent(kInputs + kOutputs + kOnShocks, q.rows, q.columns);
    const Matrix<S> t_turned = transposed(rows_at(p, states)), x_turned = transposed(rows_at(p, forward));
    const Leads<S> leads(lead, forward);
    const Matrix<S> expected = leads.of_variables(k_inverse);

    const Matrix<S> shock_bar = product(turned(k_inverse), q_bar, -1), lag_bar = product(turned(k_inverse), p_bar, -1);
    const Matrix<S> future_bar = add_product(shock_bar * transposed(rows_at(q, states)), lag_bar, t_turned);
    const Matrix<S> left = transposed(product(expected, leads.placement(), -1));
    const Matrix<S> sums = sum_series(left, &t_turned, product(turned(leads.placement()), future_bar));
    const Matrix<S> correction = product(turned(expected), sums, -1);
    add_to(lag_bar, correction);
    add_product(future_bar, correction, t_turned);

    call.output(kLead, future_bar * x_turned);
    call.output(kNow, add_product(shock_bar * transposed(q), lag_bar, transposed(p)));
    call.output(kLag, lag_bar);
    call.output(kShock, shock_bar);
  }
};

}  // namespace rbcjax
