// An ARMA model's spectrum at the Fourier frequencies. The twin is reduced_form/arma.py.
#pragma once

#include "reverse.hpp"
#include "waves.hpp"

namespace rbcjax {

// Levinson's recursion: a column of coefficients from `order` reflections, which begin at `first`.
template <class S>
Var<S> from_reflections(Var<S> vector, int first, int order, S radius) {
  const Matrix<S> stages = Matrix<S>::zeros(order + 1, order + 1), values = *vector;
  stages(0, 0) = splat<S>(1);
  for (int k = 1; k <= order; ++k)
    for (int j = 0; j <= k; ++j) stages(k, j) = stages(k - 1, j) - values(0, first + k - 1) * stages(k - 1, k - j);
  S* const powers = take<S>(order + 1);
  for (int j = 0; j <= order; ++j) powers[j] = j ? powers[j - 1] * radius : splat<S>(1);

  const auto coefficients = Matrix<S>::of(order + 1, 1, [&](int j, int) { return stages(order, j) * powers[j]; });
  return derived(coefficients, vector.moves(), [=](const Matrix<S>& bar) {
    auto later = Matrix<S>::of(1, order + 1, [&](int, int j) { return bar(j, 0) * powers[j]; });
    for (int k = order; k > 0; --k) {
      S sum{};
      for (int j = 0; j <= k; ++j) sum += later(0, j) * stages(k - 1, k - j);
      vector.adjoint()(0, first + k - 1) -= sum;
      later = Matrix<S>::of(1, k, [&](int, int j) { return later(0, j) - values(0, first + k - 1) * later(0, k - j); });
    }
  });
}

// (the parameter vector, the bound on inverse roots) -> the spectrum. The settings are p, q and the length.
struct Arma {
  static constexpr int kInputs = 2, kOutputs = 1;

  template <class S>
  static void evaluate(const Var<S>* in, Var<S>* out, const int32_t* settings) {
    const int p = settings[0], q = settings[1], length = settings[2];
    const Var<S> vector = in[0];
    const Waves waves = short_waves(length, std::max(p, q) + 1);
    const auto at_frequencies = [&](int first, int order) {
      const Var<S> polynomial = from_reflections(vector, first, order, (*in[1])(0, 0));
      Waves own = waves;
      own.real.columns = own.imaginary.columns = order + 1;
      return std::pair(own.real * polynomial, own.imaginary * polynomial);
    };
    const auto ar = at_frequencies(0, p), ma = at_frequencies(p, q);
    const Matrix<S> a = *ar.first, b = *ar.second, c = *ma.first, d = *ma.second;
    const S sigma = (*vector)(0, p + q), scale = sigma / (2 * kPi);
    const auto spectrum = Matrix<S>::of(1, a.rows, [&](int, int j) {
      return sigma * scale * (c(j, 0) * c(j, 0) + d(j, 0) * d(j, 0)) / (a(j, 0) * a(j, 0) + b(j, 0) * b(j, 0));
    });
    out[0] = derived(spectrum, vector.moves(), [=](const Matrix<S>& bar) {
      const Matrix<S> a_bar = ar.first.adjoint(), b_bar = ar.second.adjoint();
      const Matrix<S> c_bar = ma.first.adjoint(), d_bar = ma.second.adjoint();
      S sigma_bar{};
      for (int j = 0; j < a.rows; ++j) {
        const S shared = 2 * bar(0, j) / (a(j, 0) * a(j, 0) + b(j, 0) * b(j, 0));
        const S on_ar = -shared * spectrum(0, j), on_ma = shared * sigma * scale;
        a_bar(j, 0) = on_ar * a(j, 0);
        b_bar(j, 0) = on_ar * b(j, 0);
        c_bar(j, 0) = on_ma * c(j, 0);
        d_bar(j, 0) = on_ma * d(j, 0);
        sigma_bar += shared * (c(j, 0) * c(j, 0) + d(j, 0) * d(j, 0));
      }
      vector.adjoint()(0, p + q) += scale * sigma_bar;
    });
  }
};

}  // namespace rbcjax
