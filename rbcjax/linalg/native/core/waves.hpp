// Tables that evaluate lag polynomials at the Fourier frequencies, as matrix products.
#pragma once

#include "product.hpp"

namespace rbcjax {

// The real and imaginary parts of z^k at z = exp(-2πi j / length), for j = 0..length / 2 and k < terms.
struct Waves {
  Left<double> real, imaginary;
};

class WaveTable {
 public:
  // They last until the next request to this table.
  Waves operator()(int length, int terms) {
    const int rows = length / 2 + 1;
    if (length != length_ || terms > terms_) fill(length, rows, terms);
    return {{values_.data(), rows, terms, terms_, 1}, {values_.data() + size_t(rows) * terms_, rows, terms, terms_, 1}};
  }

 private:
  void fill(int length, int rows, int terms) {
    std::vector<double> cosines(length), sines(length), values(2 * size_t(rows) * terms);
    for (int k = 0; k < length; ++k) {
      const double angle = 2 * kPi * (2 * k > length ? k - length : k) / length;
      cosines[k] = std::cos(angle);
      sines[k] = 2 * k == length ? 0 : -std::sin(angle);
    }
    for (size_t j = 0; j < size_t(rows); ++j) {
      for (size_t k = 0; k < size_t(terms); ++k) {
        values[j * terms + k] = cosines[j * k % length];
        values[(rows + j) * terms + k] = sines[j * k % length];
      }
    }
    values_.swap(values);
    length_ = length;
    terms_ = terms;
  }

  std::vector<double> values_;
  int length_ = 0, terms_ = 0;
};

// Short polynomials have a table of their own, whose rows lie close together.
inline thread_local WaveTable short_waves, long_waves;

}  // namespace rbcjax
