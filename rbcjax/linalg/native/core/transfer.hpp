// The transfer function Z z (I - z T)⁻¹ R at the Fourier frequencies. The twin is periodic.py.
#pragma once

#include "reverse.hpp"
#include "waves.hpp"

namespace rbcjax {

// Polynomials lose digits as the states grow in number, or as a root nears a frequency. They are used
// while their rounding error is amplified by less than this, which leaves eleven digits at worst.
constexpr int kMostPolynomialStates = 10;
constexpr double kMostAmplification = 1e5;

// A row for each pair of output and input, and a column for each frequency.
template <class S>
struct Complex {
  Var<S> real, imaginary;
};

// From the responses Z T^k (I - T^length)⁻¹ R for k < length, each a short step times a long one.
template <class S>
Complex<S> transfer_by_responses(Var<S> t, Var<S> r, Var<S> z, int length) {
  const int outputs = z->rows, inputs = r->columns, order = t->rows;
  int bits = 1;
  while (length >> bits) ++bits;
  Var<S> squares[32] = {t}, cycle = Matrix<S>::identity(order);
  for (int bit = 0; bit < bits; ++bit) {
    if (bit) squares[bit] = squares[bit - 1] * squares[bit - 1];
    if (length >> bit & 1) cycle = cycle * squares[bit];
  }
  const int short_steps = 1 << bits / 2;
  const bool moves = t.moves() || r.moves() || z.moves();
  const Var<S> steps(Matrix<S>::zeros(order, short_steps * inputs), moves);
  Var<S> stepped = inverse_beside_identity(-1, cycle).matrix * r, loading = z;
  for (int step = 0; step < short_steps; ++step) {
    if (step) stepped = t * stepped;
    scatter(steps, stepped, [=](int i, int j) { return std::pair(i, step * inputs + j); });
  }
  const Var<S> responses(Matrix<S>::zeros(length, outputs * inputs), moves);
  for (int first = 0; first < length; first += short_steps) {
    if (first) loading = loading * squares[bits / 2];
    scatter(responses, loading * steps, [=](int i, int j) {
      // The last response wraps around, since z^length = 1.
      const int lag = first + j / inputs + 1;
      return std::pair(lag < length ? lag : length - lag, i * inputs + j % inputs);
    });
  }
  const Waves waves = long_waves(length, length);
  return {transposed(waves.real * responses), transposed(waves.imaginary * responses)};
}

// Row k has the coefficients of z^k: first that of det (I - z T), and then the numerators'. They come
// from the recursion of Faddeev and LeVerrier; `growth` bounds the numbers that were rounded on the way.
template <class S>
Var<S> transfer_polynomials(Var<S> t, Var<S> r, Var<S> z, S& growth) {
  const int order = t->rows, inputs = r->columns;
  const Var<S> result(Matrix<S>::zeros(order + 1, 1 + z->rows * inputs), t.moves() || r.moves() || z.moves());
  (*result)(0, 0) = splat<S>(1);
  Var<S> adjugate = Matrix<S>::identity(order);
  growth = S{};
  for (int k = 1; k <= order; ++k) {
    growth += size(*adjugate);
    scatter(result, z * (adjugate * r), [=](int i, int j) { return std::pair(k, 1 + i * inputs + j); });
    const Var<S> moved = k == 1 ? t : t * adjugate;
    const S coefficient = (*result)(k, 0) = trace(*moved) * (-1.0 / k);
    adjugate = Var<S>(add_to_diagonal(copy(*moved), coefficient), t.moves());
    if (!t.moves()) continue;
    record([=] {
      const S coefficient_bar = result.adjoint()(k, 0) + trace(adjugate.adjoint());
      add_to(add_to_diagonal(moved.adjoint(), coefficient_bar * (-1.0 / k)), adjugate.adjoint());
    });
  }
  // By Cayley and Hamilton the last matrix is zero, so what is left of it is error.
  growth = growth * (1 + size(*t) / order) / order + size(*adjugate) / std::numeric_limits<double>::epsilon();
  return result;
}

// Each later column over the first, transposed; and the first column's least squared modulus.
template <class S>
Complex<S> quotients(Var<S> real, Var<S> imaginary, S& least) {
  const int count = real->rows, entries = real->columns - 1;
  const Complex<S> result{{Matrix<S>::zeros(entries, count), real.moves()}, {Matrix<S>::zeros(entries, count), real.moves()}};
  const Matrix<S> x = *real, y = *imaginary, u = *result.real, v = *result.imaginary;
  S* const reciprocals = take<S>(count);
  least = splat<S>(kInfinity);
  for (int j = 0; j < count; ++j) {
    const S power = x(j, 0) * x(j, 0) + y(j, 0) * y(j, 0);
    least = select(power < least, power, least);
    reciprocals[j] = 1 / select(power > 0, power, splat<S>(1));
    const S p = x(j, 0) * reciprocals[j], q = y(j, 0) * reciprocals[j];
    for (int i = 0; i < entries; ++i) {
      u(i, j) = x(j, i + 1) * p + y(j, i + 1) * q;
      v(i, j) = y(j, i + 1) * p - x(j, i + 1) * q;
    }
  }
  if (!real.moves()) return result;
  record([=] {
    const Matrix<S> x_bar = real.adjoint(), y_bar = imaginary.adjoint();
    const Matrix<S> u_bar = result.real.adjoint(), v_bar = result.imaginary.adjoint();
    for (int j = 0; j < count; ++j) {
      const S p = x(j, 0) * reciprocals[j], q = y(j, 0) * reciprocals[j];
      for (int i = 0; i < entries; ++i) {
        const S a = u_bar(i, j) * p - v_bar(i, j) * q, b = u_bar(i, j) * q + v_bar(i, j) * p;
        x_bar(j, i + 1) += a;
        y_bar(j, i + 1) += b;
        x_bar(j, 0) -= a * u(i, j) + b * v(i, j);
        y_bar(j, 0) -= b * u(i, j) - a * v(i, j);
      }
    }
  });
  return result;
}

template <class S>
Var<S> either(Flag<S> condition, Var<S> yes, Var<S> no) {
  const Matrix<S> value = map([=](Vec a, Vec b) { return select(condition, a, b); }, *yes, *no);
  return derived(value, yes.moves(), [=](const Matrix<S>& bar) {
    yes.add_adjoint(map([=](Vec x) { return select(condition, x, Vec{}); }, bar));
    no.add_adjoint(map([=](Vec x) { return select(condition, Vec{}, x); }, bar));
  });
}

template <class S>
Complex<S> fourier_transfer(Var<S> t, Var<S> r, Var<S> z, int length) {
  if (t->rows > kMostPolynomialStates) return transfer_by_responses(t, r, z, length);
  S growth, least;
  const Var<S> polynomials = transfer_polynomials(t, r, z, growth);
  const Waves waves = short_waves(length, polynomials->rows);
  const Complex<S> quick = quotients(waves.real * polynomials, waves.imaginary * polynomials, least);
  const Flag<S> is_doubtful = growth * growth > kMostAmplification * kMostAmplification * least;
  if (!any(is_doubtful)) return quick;
  const Complex<S> sure = transfer_by_responses(t, r, z, length);
  return {either(is_doubtful, sure.real, quick.real), either(is_doubtful, sure.imaginary, quick.imaginary)};
}

// (T, R, Z) -> the real and imaginary parts. The setting is the sample's length.
struct Transfer {
  static constexpr int kInputs = 3, kOutputs = 2;

  template <class S>
  static void evaluate(const Var<S>* in, Var<S>* out, const int32_t* settings) {
    const Complex<S> found = fourier_transfer(in[0], in[1], in[2], settings[0]);
    out[0] = found.real;
    out[1] = found.imaginary;
  }
};

}  // namespace rbcjax
