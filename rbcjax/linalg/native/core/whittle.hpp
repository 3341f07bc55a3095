// Whittle's sum over frequencies. The twin is frequency_sums.py.
#pragma once

#include <utility>

#include "hermitian.hpp"

namespace rbcjax {

constexpr double kVanished = 1e-20;

// (the spectrum's two parts, the periodogram's two parts, the weights) -> (each frequency's term, their
// sum, the weighted sum of traces, whether the spectrum is regular wherever it has weight).
// The setting is the number of series.
template <bool IsAdjoint>
struct Whittle {
  enum Input { kSpectrum, kPeriodogram = 2, kWeights = 4, kInputs };
  enum Output { kTerms, kValue, kQuadratic, kIsRegular, kOutputs };

  // What one `Vec` of frequencies gives.
  struct Part {
    Vec log_det, trace;
    Mask is_regular;
  };

  // For one series, each frequency's 1 / f and log f. Samples that share a spectrum share these.
  Table known;
  const double* known_for = nullptr;

  explicit Whittle(int frequencies) : known(Table::unset(2, frequencies)) {}

  void learn(const Table& spectrum) const {
    for (int k = 0; k < known.width; ++k) {
      const Vec f = spectrum.data[k], pivot = select(f > kSmallestPivot * f, f, splat<Vec>(1));
      known.row(0)[k] = 1 / pivot;
      known.row(1)[k] = IsAdjoint ? Vec{} : log(pivot);
    }
  }

  void operator()(const Call<double>& call) {
    const int series = call.settings[0];
    const Table weights = call.input(kWeights), terms = Table::unset(1, weights.columns);
    const ByFrequency spectrum = ByFrequency::read(call, kSpectrum, series);
    const ByFrequency periodogram = ByFrequency::read(call, kPeriodogram, series);
    if (const double* own = call.arguments[kSpectrum].at[0]; series == 1 && std::exchange(known_for, own) != own) learn(spectrum.real);
    const ByFrequency bar = IsAdjoint ? spectrum.zeros() : ByFrequency{};
    const auto seed = [&](int output, int columns) {
      return IsAdjoint ? call.cotangent(kInputs + kOutputs + output, 1, columns) : Table{};
    };
    const Table terms_bar = seed(kTerms, terms.columns), value_bar = seed(kValue, 1), quadratic_bar = seed(kQuadratic, 1);

    arena->operations += weights.columns;
    Vec values{}, traces{};
    Mask has_failed{};
    for (int group = 0; group < weights.width; ++group) {
      const Vec weight = weights.data[group];
      Vec on_log_det{}, on_trace{};
      if constexpr (IsAdjoint) {
        on_log_det = -0.5 * weight * (terms_bar.data[group] + value_bar(0, 0));
        on_trace = on_log_det + weight * quadratic_bar(0, 0);
      }
      const Part part = series == 1 ? of_one_series(spectrum, periodogram, group, bar, on_log_det, on_trace)
                                    : of_several_series(spectrum, periodogram, group, bar, on_log_det, on_trace);
      values += terms.data[group] = -0.5 * weight * (2 * series * kLog2Pi + part.log_det + part.trace);
      traces += weight * part.trace;
      has_failed = has_failed || (weight != 0 && !part.is_regular);
    }
    if constexpr (IsAdjoint) return bar.write(call, kSpectrum);

    for (int j = 0; j < series; ++j) {
      const Table own = spectrum.real.some_rows(j * series + j, 1);
      const double floor = kVanished * sum_of([](Vec x) { return x; }, own) / own.columns;
      for (int k = 0; k < own.width; ++k) has_failed = has_failed || (weights.data[k] != 0 && !(own.data[k] > floor));
    }
    call.output(kTerms, terms);
    call.write(kValue, 0, total<double>(values));
    call.write(kQuadratic, 0, total<double>(traces));
    call.write(kIsRegular, 0, !any(has_failed));
  }

  ALWAYS_INLINE Part of_one_series(const ByFrequency& spectrum, const ByFrequency& periodogram, int group,
                            const ByFrequency& bar, Vec on_log_det, Vec on_trace) {
    const Vec f = spectrum.real.data[group], reciprocal = known.row(0)[group];
    const Mask is_regular = f > kSmallestPivot * f;
    const Vec ratio = periodogram.real.data[group] * reciprocal;
    if (IsAdjoint) bar.real.data[group] = select(is_regular, (on_log_det - on_trace * ratio) * reciprocal, Vec{});
    return {known.row(1)[group], ratio, is_regular};
  }

  static Part of_several_series(const ByFrequency& spectrum, const ByFrequency& periodogram, int group,
                                const ByFrequency& bar, Vec on_log_det, Vec on_trace) {
    const Scope scope;
    const ComplexWhitening found = whitening(spectrum.at(group), flag<Vec>(true));
    const ComplexMatrix w = found.whitener, half = w * periodogram.at(group);
    if constexpr (IsAdjoint) {
      const ComplexMatrix w_adjoint = w.adjoint(), whitened = half * w_adjoint;
      const Matrix<Vec> real = add_to_diagonal(scaled(whitened.real, -on_trace), on_log_det);
      bar.set(group, w_adjoint * ComplexMatrix{real, scaled(whitened.imaginary, -on_trace)} * w);
    }
    return {found.log_det, dot(half.real, w.real) + dot(half.imaginary, w.imaginary), found.is_regular};
  }
};

}  // namespace rbcjax
