// A linear system's spectrum at the Fourier frequencies. The twin is periodic.py.
#pragma once

#include "transfer.hpp"

namespace rbcjax {

// (T, R, Z, D, L, the errors' standard deviations) -> the real and imaginary parts, with a row for each
// pair of series. One series has no imaginary part. The setting is the sample's length.
struct Spectrum {
  enum Input { kTransition, kImpact, kLoading, kDirect, kFactor, kErrors, kInputs };
  static constexpr int kOutputs = 2;

  template <class S>
  static void evaluate(const Var<S>* in, Var<S>* out, const int32_t* settings) {
    const Complex<S> lagged = fourier_transfer(in[kTransition], in[kImpact] * in[kFactor], in[kLoading], settings[0]);
    const Var<S> direct = in[kDirect] * in[kFactor], errors = in[kErrors];
    const int series = direct->rows, shocks = direct->columns, count = lagged.real->columns;
    const Matrix<S> y = *lagged.imaginary, x = Matrix<S>::of(y.rows, count, [&, u = *lagged.real](int i, int j) {
      return u(i, j) + (*direct)(i / shocks, i % shocks);
    });
    // Calls `visit` with the row of a pair of series, and the rows of their responses to one shock.
    const auto each_term = [=](auto visit) {
      for (int a = 0; a < series; ++a)
        for (int b = 0; b < series; ++b)
          for (int shock = 0; shock < shocks; ++shock) visit(a * series + b, a * shocks + shock, b * shocks + shock);
    };
    constexpr double kScale = 1 / (2 * kPi);

    const bool moves = lagged.real.moves() || direct.moves() || errors.moves(), is_complex = series > 1;
    const Matrix<S> f = Matrix<S>::zeros(series * series, count), g = Matrix<S>::zeros(is_complex * f.rows, count);
    for (int a = 0; a < series; ++a)
      std::fill_n(&f(a * series + a, 0), count, kScale * (*errors)(0, a) * (*errors)(0, a));
    each_term([&](int pair, int a, int b) {
      for (int k = 0; k < f.width; ++k) f.row(pair)[k] += kScale * (x.row(a)[k] * x.row(b)[k] + y.row(a)[k] * y.row(b)[k]);
      if (a == b) return;
      for (int k = 0; k < f.width; ++k) g.row(pair)[k] += kScale * (y.row(a)[k] * x.row(b)[k] - x.row(a)[k] * y.row(b)[k]);
    });
    const Var<S> real = out[0] = Var<S>(f, moves), imaginary = out[1] = Var<S>(g, moves);
    if (!moves) return;

    record([=] {
      const Matrix<S> f_bar = real.adjoint(), g_bar = imaginary.adjoint();
      const Matrix<S> x_bar = lagged.real.adjoint(), y_bar = lagged.imaginary.adjoint();
      each_term([&](int pair, int a, int b) {
        const int mirror = pair % series * series + pair / series;
        for (int k = 0; k < f.width; ++k) {
          const Vec p = kScale * (f_bar.row(pair)[k] + f_bar.row(mirror)[k]);
          const Vec q = is_complex ? kScale * (g_bar.row(pair)[k] - g_bar.row(mirror)[k]) : Vec{};
          x_bar.row(a)[k] += p * x.row(b)[k] - q * y.row(b)[k];
          y_bar.row(a)[k] += p * y.row(b)[k] + q * x.row(b)[k];
        }
      });
      const auto row_sum = [](const Matrix<S>& a, int i) { return sum_of([](Vec v) { return v; }, a.some_rows(i, 1)); };
      for (int i = 0; i < x.rows; ++i) direct.adjoint()(i / shocks, i % shocks) += row_sum(x_bar, i);
      for (int a = 0; a < series; ++a) errors.adjoint()(0, a) += 2 * kScale * (*errors)(0, a) * row_sum(f_bar, a * series + a);
    });
  }
};

}  // namespace rbcjax
