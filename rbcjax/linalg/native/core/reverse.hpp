// Reverse-mode differentiation of matrix formulas, so that a kernel written once also has its adjoint.
//
// An operation on a `Var` that moves records a step, which later adds to its arguments' adjoints.
#pragma once

#include <new>

#include "factors.hpp"
#include "stein.hpp"

namespace rbcjax {

struct Step {
  void (*run)(const Step*);
  const Step* earlier;
};

inline thread_local const Step* last_step = nullptr;

template <class Function>
void record(Function function) {
  struct Own : Step {
    Function function;
  };
  const auto run = [](const Step* step) { static_cast<const Own*>(step)->function(); };
  last_step = new (take<Own>(1)) Own{{run, last_step}, function};
}

template <class S>
class Var {
 public:
  Var() = default;
  Var(const Matrix<S>& value, bool moves = false) : node_(new (take<Node>(1)) Node{value, {}, nullptr, moves, false}) {}

  const Matrix<S>& operator*() const { return node_->value; }
  const Matrix<S>* operator->() const { return &node_->value; }
  bool moves() const { return node_->moves; }
  bool has_adjoint() const { return node_->has_adjoint; }

  const Matrix<S>& adjoint() const {
    if (!node_->has_adjoint) node_->adjoint = Matrix<S>::zeros(node_->value.rows, node_->value.columns);
    node_->has_adjoint = true;
    return node_->adjoint;
  }

  void add_adjoint(const Matrix<S>& term, double factor = 1) const {
    if (!moves()) return;
    if (has_adjoint()) add_to(node_->adjoint, term, splat<S>(factor));
    else set(unset_adjoint(), [=](Vec x) { return factor * x; }, term);
  }

  // Calls `update(the adjoint, whether it is still unset)`, and frees whatever that takes.
  template <class Function>
  void update_adjoint(Function update) const {
    const bool is_first = !has_adjoint();
    const Matrix<S> bar = is_first ? unset_adjoint() : node_->adjoint;
    const Scope scope;
    update(bar, is_first);
  }

  // The transpose, if it has been made.
  const Matrix<S>* known_transpose() const { return node_->transpose; }

  void note_transpose(Var other) const {
    node_->transpose = &other.node_->value;
    other.node_->transpose = &node_->value;
  }

 private:
  struct Node {
    Matrix<S> value, adjoint;
    const Matrix<S>* transpose;
    bool moves, has_adjoint;
  };
  Node* node_ = nullptr;

  const Matrix<S>& unset_adjoint() const {
    node_->has_adjoint = true;
    return node_->adjoint = Matrix<S>::unset(node_->value.rows, node_->value.columns);
  }
};

// A result, with `pull_back(its adjoint)` as its step.
template <class S, class Function>
ALWAYS_INLINE Var<S> derived(const Matrix<S>& value, bool moves, Function pull_back) {
  const Var<S> result(value, moves);
  if (moves) record([=] { if (result.has_adjoint()) pull_back(result.adjoint()); });
  return result;
}

// x a + y b.
template <class S>
Var<S> combined(double x, Var<S> a, double y, Var<S> b) {
  const Matrix<S> value = map([=](Vec p, Vec q) { return x * p + y * q; }, *a, *b);
  return derived(value, a.moves() || b.moves(), [=](const Matrix<S>& bar) {
    a.add_adjoint(bar, x);
    b.add_adjoint(bar, y);
  });
}

template <class S>
Var<S> operator+(Var<S> a, Var<S> b) { return combined(1, a, 1, b); }
template <class S>
Var<S> operator-(Var<S> a, Var<S> b) { return combined(1, a, -1, b); }

// Of factor a b.
template <class S>
void pull_back_product(Var<S> a, Var<S> b, const Matrix<S>& bar, double factor) {
  if (b.moves()) {
    b.update_adjoint([&](const Matrix<S>& b_bar, bool is_first) {
      if (is_first) set_product(b_bar, turned(*a), bar, factor);
      else add_product(b_bar, turned(*a), bar, factor);
    });
  }
  if (!a.moves()) return;
  a.update_adjoint([&](const Matrix<S>& a_bar, bool is_first) {
    const Matrix<S> b_turned = b.known_transpose() ? *b.known_transpose() : transposed(*b);
    if (is_first) set_product(a_bar, as_left(bar), b_turned, factor);
    else add_product(a_bar, bar, b_turned, factor);
  });
}

template <class S>
Var<S> operator*(Var<S> a, Var<S> b) {
  return derived(*a * *b, a.moves() || b.moves(), [=](const Matrix<S>& bar) { pull_back_product(a, b, bar, 1); });
}

// A table of constants times b.
template <class S>
Var<S> operator*(Left<double> table, Var<S> b) {
  return derived(product(table, *b), b.moves(), [=](const Matrix<S>& bar) { add_product(b.adjoint(), table.turned(), bar); });
}

template <class S>
Var<S> transposed(Var<S> a) {
  const Matrix<S> value = a.known_transpose() ? *a.known_transpose() : transposed(*a);
  const Var<S> result = derived(value, a.moves(), [=](const Matrix<S> bar) {
    a.update_adjoint([&](const Matrix<S>& a_bar, bool is_first) {
      if (is_first) assign(a_bar, transposed(bar));
      else add_to(a_bar, transposed(bar));
    });
  });
  result.note_transpose(a);
  return result;
}

// Sets `result` to (a + a') / 2, and with `adds` adds that to it.
template <class S>
void symmetrise(const Matrix<S>& result, const Matrix<S>& a, bool adds = false) {
  const Scope scope;
  if (adds) set(result, [](Vec sum, Vec x, Vec y) { return sum + 0.5 * (x + y); }, result, a, transposed(a));
  else set(result, [](Vec x, Vec y) { return 0.5 * (x + y); }, a, transposed(a));
}

template <class S>
Var<S> symmetric_part(Var<S> a) {
  const Matrix<S> value = Matrix<S>::unset(a->rows, a->rows);
  symmetrise(value, *a);
  const Var<S> result = derived(value, a.moves(), [=](const Matrix<S>& bar) {
    a.update_adjoint([&](const Matrix<S>& a_bar, bool is_first) { symmetrise(a_bar, bar, !is_first); });
  });
  result.note_transpose(result);
  return result;
}

// c + factor a b, with no product of its own on the tape.
template <class S>
Var<S> plus_product(Var<S> c, Var<S> a, Var<S> b, double factor = 1) {
  const Matrix<S> value = add_product(copy(*c), *a, *b, factor);
  return derived(value, a.moves() || b.moves() || c.moves(), [=](const Matrix<S>& bar) {
    pull_back_product(a, b, bar, factor);
    c.add_adjoint(bar);
  });
}

template <class S>
Var<S> dot(Var<S> a, Var<S> b) {
  return derived(Matrix<S>::scalar(dot(*a, *b)), a.moves() || b.moves(), [=](const Matrix<S>& bar) {
    if (a.moves()) add_to(a.adjoint(), *b, bar(0, 0));
    if (b.moves()) add_to(b.adjoint(), *a, bar(0, 0));
  });
}

template <class S>
Var<S> some_rows(Var<S> a, int first, int count, int step = 1) {
  return derived(a->some_rows(first, count, step), a.moves(), [=](const Matrix<S>& bar) {
    add_to(a.adjoint().some_rows(first, count, step), bar);
  });
}

// Adds entry (i, j) of `from` to `to` at `place(i, j)`, or nowhere if that row is negative.
// `to` must move if `from` does, and must not have been used yet.
template <class S, class Place>
void scatter(Var<S> to, Var<S> from, Place place) {
  const auto each = [=](auto visit) {
    for (int i = 0; i < from->rows; ++i)
      for (int j = 0; j < from->columns; ++j)
        if (const auto [row, column] = place(i, j); row >= 0) visit(i, j, row, column);
  };
  each([a = *from, b = *to](int i, int j, int row, int column) { b(row, column) += a(i, j); });
  if (!from.moves()) return;
  record([=] {
    each([a = from.adjoint(), b = to.adjoint()](int i, int j, int row, int column) { a(i, j) += b(row, column); });
  });
}

// A diagonal matrix with the squares of a row's entries.
template <class S>
Var<S> diagonal_of_squares(Var<S> a) {
  const Matrix<S> value = Matrix<S>::zeros(a->columns, a->columns);
  for (int j = 0; j < a->columns; ++j) value(j, j) = (*a)(0, j) * (*a)(0, j);
  return derived(value, a.moves(), [=](const Matrix<S>& bar) {
    for (int j = 0; j < a->columns; ++j) a.adjoint()(0, j) += 2 * (*a)(0, j) * bar(j, j);
  });
}

template <class S>
struct Factored {
  Var<S> matrix, log_det;
};

// (I + sign a)⁻¹, and log |det (I + sign a)|.
template <class S>
Factored<S> inverse_beside_identity(double sign, Var<S> a) {
  S log_det;
  const Matrix<S> inverse = invert(add_to_diagonal(scaled(*a, splat<S>(sign)), splat<S>(1)), &log_det);
  const Factored<S> result{{inverse, a.moves()}, {Matrix<S>::scalar(log_det), a.moves()}};
  if (!a.moves()) return result;
  record([=] {
    const Matrix<S> a_bar = a.adjoint(), bar = result.matrix.adjoint(), log_det_bar = result.log_det.adjoint();
    const Scope scope;
    const Matrix<S> inner = add_to_diagonal(product(turned(inverse), bar, -1), log_det_bar(0, 0));
    add_product(a_bar, inner, transposed(inverse), sign);
  });
  return result;
}

// W with W Σ W' = I, and log det Σ. The derivative is dW = -W dΣ W' W / 2, which differs from that of
// the triangular W by a rotation; so only what depends on W' W may be computed from it.
template <class S>
std::pair<Factored<S>, Flag<S>> whitening(Var<S> covariance) {
  const Whitening<S> found = whitening(*covariance);
  const bool moves = covariance.moves();
  const Factored<S> result{{found.whitener, moves}, {Matrix<S>::scalar(found.log_det), moves}};
  if (moves) {
    record([=] {
      const Matrix<S> w = *result.matrix, inner = product(result.matrix.adjoint(), transposed(w), -0.5);
      add_product(covariance.adjoint(), turned(w), add_to_diagonal(inner, result.log_det.adjoint()(0, 0)) * w);
    });
  }
  return {result, found.is_regular};
}

// P = T P T' + Q, for a symmetric Q.
template <class S>
Var<S> solve_lyapunov(Var<S> transition, Var<S> covariance) {
  const Squarings<S> squarings(*transition);
  const Matrix<S> p = squarings.lyapunov_sum(*covariance);
  return derived(p, transition.moves() || covariance.moves(), [=](const Matrix<S>& bar) {
    const Matrix<S> symmetric_bar = Matrix<S>::unset(bar.rows, bar.rows);
    symmetrise(symmetric_bar, bar);
    const Matrix<S> y = squarings.lyapunov_sum(symmetric_bar, true);
    covariance.add_adjoint(y);
    if (transition.moves()) add_product(transition.adjoint(), y, *transition * p, 2);
  });
}

enum Pass {
  kValuePass,
  kAdjointPass,
  // The outputs, and after them the gradient of the first by every input.
  kGradientPass,
};

// Runs `Formula::evaluate(inputs, outputs, settings)`, and for a derivative runs its steps backwards.
template <class Formula, Pass Kind>
struct Differentiated {
  template <class S>
  static void run(const Call<S>& call) {
    constexpr int kInputs = Formula::kInputs, kOutputs = Formula::kOutputs;
    constexpr int kFirstGradient = Kind == kGradientPass ? kOutputs : 0;
    Var<S> inputs[kInputs], outputs[kOutputs];
    last_step = nullptr;
    for (int j = 0; j < kInputs; ++j) inputs[j] = Var<S>(call.input(j), Kind != kValuePass && call.is_wanted(kFirstGradient + j));
    Formula::evaluate(inputs, outputs, call.settings);
    for (int j = 0; j < kOutputs; ++j) {
      if (Kind != kAdjointPass) call.output(j, *outputs[j]);
      else if (call.is_given(kInputs + kOutputs + j)) outputs[j].add_adjoint(call.input(kInputs + kOutputs + j));
    }
    if (Kind == kGradientPass) outputs[0].add_adjoint(Matrix<S>::identity(1));
    for (const Step* step = last_step; step; step = step->earlier) step->run(step);
    for (int j = 0; j < kInputs; ++j)
      if (inputs[j].moves()) call.output(kFirstGradient + j, inputs[j].adjoint());
  }
};

}  // namespace rbcjax
