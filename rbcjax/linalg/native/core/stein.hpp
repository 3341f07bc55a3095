// Stein and Lyapunov equations by doubling, and a test of stability. The twins are in lyapunov.py.
#pragma once

#include "call.hpp"
#include "product.hpp"

namespace rbcjax {

constexpr int kMaxSquarings = 40;
constexpr double kOverflow = 1e120, kExactTail = 1e-17;

// Squares `a` without a copy: it trades its memory with `spare`.
template <class S>
ALWAYS_INLINE const Matrix<S>& square(Matrix<S>& a, Matrix<S>& spare) {
  set_product(spare, as_left(a), a);
  std::swap(a, spare);
  return a;
}

// Σ_k L^k C R^k. Without `given_right`, R is L', and one squaring serves both.
// An exact sum is NaN where the series explodes.
template <class S>
Matrix<S> sum_series(const Matrix<S>& given_left, const Matrix<S>* given_right, const Matrix<S>& term,
                     double tolerance = kExactTail) {
  const Matrix<S> sum = copy(term);
  const Scope outer;
  Matrix<S> left = copy(given_left), spare_left = Matrix<S>::unset(left.rows, left.rows);
  Matrix<S> right = given_right ? copy(*given_right) : left, spare_right = Matrix<S>::unset(right.rows, right.rows);
  S left_size = size(left), right_size = size(right);
  Flag<S> has_exploded = flag<S>(false);
  for (int step = 0; step < kMaxSquarings; ++step) {
    const S tail = left_size * right_size;
    has_exploded = has_exploded || !(tail < kOverflow);
    const Flag<S> is_running = tail > tolerance && tail < kOverflow;
    if (!any(is_running)) break;
    const Scope inner;
    zero_unless(is_running, left);
    if (given_right) zero_unless(is_running, right);
    add_product(sum, left * sum, given_right ? right : transposed(left));
    // The next tail is at most the square of this one.
    if (!any(is_running && tail * tail > tolerance)) break;
    left_size = right_size = size(square(left, spare_left));
    if (given_right) right_size = size(square(right, spare_right));
    left_size = select(tail * tail > tolerance, left_size, S{});
  }
  if (tolerance == kExactTail && any(has_exploded)) assign_where(has_exploded, sum, scaled(sum, splat<S>(NAN)));
  return sum;
}

template <class S>
Matrix<S> solve_lyapunov(const Matrix<S>& transition, const Matrix<S>& covariance) {
  return sum_series<S>(transition, nullptr, covariance);
}

// T, T², T⁴ and so on, as far as `sum_series` takes them. A Lyapunov equation and its adjoint share them.
template <class S>
class Squarings {
 public:
  explicit Squarings(const Matrix<S>& transition) : powers_(take<Matrix<S>>(kMaxSquarings)) {
    Matrix<S> power = copy(transition);
    S norm = size(power);
    while (count_ < kMaxSquarings) {
      const S tail = norm * norm;
      has_exploded_ = has_exploded_ || !(tail < kOverflow);
      const Flag<S> is_running = tail > kExactTail && tail < kOverflow;
      if (!any(is_running)) break;
      zero_unless(is_running, power);
      powers_[count_++] = power;
      if (!any(is_running && tail * tail > kExactTail)) break;
      power = power * power;
      norm = select(tail * tail > kExactTail, size(power), S{});
    }
  }

  // Σ_k T^k C T'^k, or with `is_adjoint` Σ_k T'^k C T^k, for a symmetric C.
  Matrix<S> lyapunov_sum(const Matrix<S>& term, bool is_adjoint = false) const {
    const Matrix<S> sum = copy(term);
    for (const Matrix<S>* power = powers_; power < powers_ + count_; ++power) {
      const Scope scope;
      if (is_adjoint) add_symmetric_product(sum, product(turned(*power), sum), *power);
      else add_symmetric_product(sum, *power * sum, transposed(*power));
    }
    if (any(has_exploded_)) assign_where(has_exploded_, sum, scaled(sum, splat<S>(NAN)));
    return sum;
  }

 private:
  Matrix<S>* powers_;
  int count_ = 0;
  Flag<S> has_exploded_ = flag<S>(false);
};

// (left, right, term) -> X = left X right + term.
struct Stein {
  template <class S>
  static void run(const Call<S>& call) {
    const Matrix<S> right = call.input(1);
    call.output(0, sum_series(call.input(0), &right, call.input(2)));
  }
};

// A matrix -> whether some power of it has a norm under one.
struct PowersVanish {
  template <class S>
  static void run(const Call<S>& call) {
    Matrix<S> power = call.input(0), spare = Matrix<S>::unset(power.rows, power.rows);
    S norm = size(power);
    for (int step = 0; step < kMaxSquarings; ++step) {
      const Flag<S> is_running = norm >= 1 && norm < kOverflow;
      if (!any(is_running)) break;
      norm = select(is_running, size(square(power, spare)), norm);
    }
    call.write(0, 0, as_number(norm < 1));
  }
};

}  // namespace rbcjax
