// Small Hermitian matrices, with a frequency in each lane. The twin is hermitian.py.
#pragma once

#include "call.hpp"
#include "factors.hpp"
#include "product.hpp"

namespace rbcjax {

using Table = Matrix<double>;

struct ComplexMatrix {
  Matrix<Vec> real, imaginary;

  ComplexMatrix adjoint() const { return {transposed(real), scaled(transposed(imaginary), splat<Vec>(-1))}; }

  ComplexMatrix operator*(const ComplexMatrix& b) const {
    return {add_product(real * b.real, imaginary, b.imaginary, -1), add_product(real * b.imaginary, imaginary, b.real)};
  }
};

// A complex matrix at every frequency: each part has a row for each entry, and a column for each frequency.
struct ByFrequency {
  Table real, imaginary;
  int rows;

  // Two neighbouring arguments. An empty imaginary part stands for zeros.
  static ByFrequency read(const Call<double>& call, int first, int rows) {
    const Table real = call.input(first);
    return {real, call.input(first + 1), rows};
  }

  ByFrequency zeros() const { return {Table::zeros(real.rows, real.columns), Table::zeros(imaginary.rows, real.columns), rows}; }

  ComplexMatrix at(int group) const {
    const int columns = real.rows / rows;
    const auto part = [&](const Table& table) {
      return Matrix<Vec>::of(rows, columns, [&](int i, int j) { return table.rows ? table.row(i * columns + j)[group] : Vec{}; });
    };
    return {part(real), part(imaginary)};
  }

  void set(int group, const ComplexMatrix& value) const {
    for (int entry = 0; entry < real.rows; ++entry) {
      real.row(entry)[group] = value.real.data[entry];
      if (imaginary.rows) imaginary.row(entry)[group] = value.imaginary.data[entry];
    }
  }

  void write(const Call<double>& call, int first) const {
    call.output(first, real);
    call.output(first + 1, imaginary);
  }
};

struct ComplexWhitening {
  // W with W M W* = I, and log det M. Both are zero where M is not positive definite, or is not used.
  ComplexMatrix whitener;
  Vec log_det;
  Mask is_regular;
};

// Overwrites `matrix`.
inline ComplexWhitening whitening(const ComplexMatrix& matrix, Mask is_used) {
  const auto& [x, y] = matrix;
  const int order = x.rows;
  const Matrix<Vec> u = Matrix<Vec>::identity(order), v = Matrix<Vec>::zeros(order, order);
  const auto diagonal = Matrix<Vec>::of(1, order, [&](int, int j) { return matrix.real(j, j); });
  Vec log_det{};
  Mask is_regular = is_used;
  for (int j = 0; j < order; ++j) {
    is_regular = is_regular && x(j, j) > kSmallestPivot * diagonal(0, j);
    const Vec pivot = select(is_regular, x(j, j), splat<Vec>(1)), reciprocal = 1 / pivot, scale = sqrt(reciprocal);
    log_det += log(pivot);
    for (int i = j + 1; i < order; ++i) {
      const Vec p = x(i, j) * reciprocal, q = y(i, j) * reciprocal;
      const auto eliminate = [&](const Matrix<Vec>& real, const Matrix<Vec>& imaginary, int k) {
        real(i, k) -= p * real(j, k) - q * imaginary(j, k);
        imaginary(i, k) -= p * imaginary(j, k) + q * real(j, k);
      };
      for (int k = 0; k <= j; ++k) eliminate(u, v, k);
      for (int k = j + 1; k < order; ++k) eliminate(x, y, k);
    }
    for (int k = 0; k <= j; ++k) u(j, k) *= scale, v(j, k) *= scale;
  }
  zero_unless(is_regular, u);
  zero_unless(is_regular, v);
  return {{u, v}, select(is_regular, log_det, Vec{}), is_regular};
}

}  // namespace rbcjax
