// Matrix products. Each goes to the loops that suit its size.
#pragma once

#include "large_product.hpp"

namespace rbcjax {

template <bool Adds, class S, class Entry>
ALWAYS_INLINE void multiply(const Left<Entry>& left, const Matrix<S>& right, const Matrix<S>& result, double factor) {
  if constexpr (kPoints<S> == 1) {
    if (is_large(left, right)) return multiply_large(left, right, result, factor, Adds);
  }
  arena->operations += int64_t{2} * kPoints<S> * left.rows * left.columns * right.columns;
  const Run b{right.data, right.stride}, c{result.data, result.stride};
  if constexpr (kPoints<Entry> > 1) {
    static constexpr decltype(&multiply_runs<Adds, Vec>) kByInner[] = {
        multiply_runs<Adds, Vec>, multiply_short<1, Adds>, multiply_short<2, Adds>, multiply_short<3, Adds>,
        multiply_short<4, Adds>,  multiply_short<5, Adds>, multiply_short<6, Adds>};
    kByInner[left.columns <= 6 ? left.columns : 0](left, b, c, right.width, factor);
  } else {
    multiply_runs<Adds>(left, b, c, right.width, factor);
  }
}

// c += factor a b. The result must not overlap a factor.
template <class S, class Entry>
ALWAYS_INLINE Matrix<S> add_product(const Matrix<S>& c, const Left<Entry>& a, const Matrix<S>& b, double factor = 1) {
  multiply<true>(a, b, c, factor);
  return c;
}

template <class S>
ALWAYS_INLINE Matrix<S> add_product(const Matrix<S>& c, const Matrix<S>& a, const Matrix<S>& b, double factor = 1) {
  return add_product(c, as_left(a), b, factor);
}

template <class S, class Entry>
ALWAYS_INLINE Matrix<S> set_product(const Matrix<S>& c, const Left<Entry>& a, const Matrix<S>& b, double factor = 1) {
  multiply<false>(a, b, c, factor);
  return c;
}

template <class S, class Entry>
ALWAYS_INLINE Matrix<S> product(const Left<Entry>& a, const Matrix<S>& b, double factor = 1) {
  return set_product(Matrix<S>::unset(a.rows, b.columns), a, b, factor);
}

template <class S>
ALWAYS_INLINE Matrix<S> product(const Matrix<S>& a, const Matrix<S>& b, double factor = 1) {
  return product(as_left(a), b, factor);
}

template <class S>
ALWAYS_INLINE Matrix<S> operator*(const Matrix<S>& a, const Matrix<S>& b) { return product(a, b); }

// The same for a symmetric c, where a b is symmetric too.
template <class S>
void add_symmetric_product(const Matrix<S>& c, const Matrix<S>& a, const Matrix<S>& b) {
  if constexpr (kPoints<S> == 1) {
    if (is_large(as_left(a), b)) return add_symmetric_large(c, a, b);
  }
  add_product(c, a, b);
}

// The transpose of `a`, as a left factor.
template <class S>
ALWAYS_INLINE Left<S> turned(const Matrix<S>& a) { return as_left(a).turned(); }

}  // namespace rbcjax
