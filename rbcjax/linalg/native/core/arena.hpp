// Working memory. Each thread keeps a stack of it between calls, so that kernels seldom allocate.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <vector>

#include "numbers.hpp"

namespace rbcjax {

class Arena {
 public:
  struct Mark {
    size_t chunk = 0, used = 0;
  };

  ALWAYS_INLINE Vec* take(size_t count) {
    if (kIsSanitized || count >= room_ - at_.used) open_chunk(count);
    at_.used += count;
    return base_ + (at_.used - count);
  }

  // A count of the arithmetic done, for the benchmarks.
  int64_t operations = 0;

  Mark mark() const { return at_; }

  void release(Mark mark) {
    at_ = mark;
    if (kIsSanitized) chunks_.resize(at_.chunk);
    base_ = at_.chunk ? &chunks_[at_.chunk - 1].cells[0].value : nullptr;
    room_ = at_.chunk ? chunks_[at_.chunk - 1].size : 0;
  }

  // One call on a huge model must not hold its memory for good.
  void trim() {
    size_t kept = 0, count = 0;
    while (count < chunks_.size() && (kept += chunks_[count].size) <= kMostKept) ++count;
    chunks_.resize(count);
  }

 private:
#ifdef RBCJAX_SANITIZE
  // Every request then gets an allocation of its own, whose ends the sanitizer guards.
  static constexpr bool kIsSanitized = true;
#else
  static constexpr bool kIsSanitized = false;
#endif
  static constexpr size_t kChunk = kIsSanitized ? 1 : (1 << 20) / sizeof(Vec);
  static constexpr size_t kMostKept = (1 << 26) / sizeof(Vec);

  struct alignas(sizeof(Vec)) Cell {
    Vec value;
  };
  struct Chunk {
    std::unique_ptr<Cell[]> cells;
    size_t size = 0;
  };

  void open_chunk(size_t count) {
    if (at_.chunk == chunks_.size()) chunks_.emplace_back();
    Chunk& chunk = chunks_[at_.chunk];
    if (const size_t size = std::max(count, kChunk); chunk.size < size) {
      chunk = Chunk{std::unique_ptr<Cell[]>(new Cell[size]), size};
    }
    release({at_.chunk + 1, 0});
  }

  std::vector<Chunk> chunks_;
  Mark at_;
  Vec* base_ = nullptr;
  size_t room_ = 0;
};

// Set on entry to the core. A plain pointer needs no check that it has been constructed.
inline thread_local Arena* arena = nullptr;

// Gives back all that was taken while it lived.
class Scope {
 public:
  Scope() : mark_(arena->mark()) {}
  Scope(const Scope&) = delete;
  ~Scope() { arena->release(mark_); }

 private:
  Arena::Mark mark_;
};

template <class Item>
ALWAYS_INLINE Item* take(size_t count) {
  return reinterpret_cast<Item*>(arena->take((count * sizeof(Item) + sizeof(Vec) - 1) / sizeof(Vec)));
}

}  // namespace rbcjax
