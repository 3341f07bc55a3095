// The sum over frequencies in the exact likelihood of a band. The twin is frequency_sums.py.
#pragma once

#include "hermitian.hpp"

namespace rbcjax {

// (the two parts of F, the two parts of B, which frequencies are used) -> (Σ Re B* F⁻¹ B, Σ log det F,
// whether each F is regular). The setting is the number of series.
template <bool IsAdjoint>
struct Fourier {
  enum Input { kSpectrum, kBlocks = 2, kUsed = 4, kInputs };
  enum Output { kGram, kLogDet, kIsRegular, kOutputs };

  static void run(const Call<double>& call) {
    const int series = call.settings[0];
    const ByFrequency spectrum = ByFrequency::read(call, kSpectrum, series), blocks = ByFrequency::read(call, kBlocks, series);
    const Table used = call.input(kUsed);
    if constexpr (IsAdjoint) return pull_back(call, spectrum, blocks, used);

    // Each whitened row, at each frequency, is one observation in a least-squares sum.
    const int columns = blocks.real.rows / series;
    const Table gram = Table::zeros(columns, columns);
    Vec log_dets{};
    Mask has_failed{};
    for (int group = 0; group < used.width; ++group) {
      const Mask is_used = used.data[group] != 0;
      if (!any(is_used)) continue;
      const Scope scope;
      const ComplexWhitening found = whitening(spectrum.at(group), is_used);
      const ComplexMatrix whitened = found.whitener * blocks.at(group);
      const Table rows = Table::of(2 * series * kLanes, columns, [&](int i, int j) {
        return (i / kLanes % 2 ? whitened.imaginary : whitened.real)(i / (2 * kLanes), j)[i % kLanes];
      });
      add_product(gram, turned(rows), rows);
      log_dets += found.log_det;
      has_failed = has_failed || (is_used && !found.is_regular);
    }
    call.output(kGram, gram);
    call.write(kLogDet, 0, total<double>(log_dets));
    call.write(kIsRegular, 0, !any(has_failed));
  }

  static void pull_back(const Call<double>& call, const ByFrequency& spectrum, const ByFrequency& blocks, const Table& used) {
    const int columns = blocks.real.rows / blocks.rows;
    const Table given = call.cotangent(kInputs + kOutputs + kGram, columns, columns), gram_bar = given + transposed(given);
    const double log_det_bar = call.cotangent(kInputs + kOutputs + kLogDet, 1, 1)(0, 0);
    const ByFrequency spectrum_bar = spectrum.zeros(), blocks_bar = blocks.zeros();
    for (int group = 0; group < used.width; ++group) {
      const Mask is_used = used.data[group] != 0;
      if (!any(is_used)) continue;
      const Scope scope;
      const ComplexMatrix w = whitening(spectrum.at(group), is_used).whitener, w_adjoint = w.adjoint();
      const ComplexMatrix whitened = w * blocks.at(group);
      const auto weighted = [&](const Matrix<Vec>& part) { return transposed(product(as_left(gram_bar), transposed(part))); };
      const ComplexMatrix pulled{weighted(whitened.real), weighted(whitened.imaginary)}, inner = pulled * whitened.adjoint();
      const Vec minus_half = splat<Vec>(-0.5);
      const Matrix<Vec> real = add_to_diagonal(scaled(inner.real, minus_half), splat<Vec>(log_det_bar));
      blocks_bar.set(group, w_adjoint * pulled);
      spectrum_bar.set(group, w_adjoint * ComplexMatrix{real, scaled(inner.imaginary, minus_half)} * w);
    }
    spectrum_bar.write(call, kSpectrum);
    blocks_bar.write(call, kBlocks);
  }
};

}  // namespace rbcjax
