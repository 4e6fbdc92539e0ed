// Aligned arrays, and values that are made on first need.
#pragma once

#include <atomic>
#include <cassert>
#include <memory>
#include <new>

#include "simd/vectors.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace ompsr {

// The binding defines these, so that Python's tracemalloc sees the memory.
void* allocate(size_t bytes);
void deallocate(void* memory);

// An array that starts on a cache line, and is not initialised.
template <class T>
class Buffer {
public:
    Buffer() = default;

    explicit Buffer(Index size) : size_(size) {
        constexpr size_t kLine = 64;
        if (size < 0 || size_t(size) > PTRDIFF_MAX / 2 / sizeof(T)) throw std::bad_alloc();
        const size_t bytes = size * sizeof(T);
        size_t space = bytes + kLine;
        void* start = allocate(space);
        if (start == nullptr) throw std::bad_alloc();
        memory_.reset(start);
        data_ = static_cast<T*>(std::align(kLine, bytes, start, space));
        prefer_large_pages(bytes);
#ifdef __SANITIZE_ADDRESS__
        // The bytes that are spare for the alignment could hide a whole register's overrun.
        ASAN_POISON_MEMORY_REGION(memory_.get(), bytes + kLine);
        ASAN_UNPOISON_MEMORY_REGION(data_, bytes);
#endif
    }

    Buffer(Index size, T value) : Buffer(size) { std::fill_n(data_, size, value); }

    T* data() const { return data_; }
    // As with a pointer, the address of the entry past the last may be taken.
    T& operator[](Index i) const {
        assert(0 <= i && i <= size_);
        return data_[i];
    }
    Index size() const { return size_; }

    // Makes room for `size` entries, and keeps the first `kept`.
    void reserve(Index size, Index kept = 0) {
        if (size <= size_) return;
        assert(kept <= size_);
        Buffer larger(size);
        std::copy_n(data_, kept, larger.data_);
        *this = std::move(larger);
    }

private:
    // Faulting in small pages takes longer than filling them. NumPy asks for the same.
    void prefer_large_pages([[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
        constexpr size_t kPage = 4096, kWorthwhile = 1 << 22;
        void* start = data_;
        if (bytes >= kWorthwhile && std::align(kPage, 1, start, bytes)) {
            madvise(start, bytes, MADV_HUGEPAGE);
        }
#endif
    }

    struct Release {
        void operator()(void* memory) const { deallocate(memory); }
    };
    std::unique_ptr<void, Release> memory_;
    T* data_ = nullptr;
    Index size_ = 0;
};

// Vectors that lie `stride` entries apart.
template <class T>
struct Rows {
    T* data;
    Index count, stride;

    T* operator[](Index row) const {
        assert(0 <= row && row < count);
        return data + row * stride;
    }
    Rows from(Index first, Index how_many) const {
        return {data + first * stride, how_many, stride};
    }
    operator Rows<const T>() const { return {data, count, stride}; }
};

// A length that fills whole cache lines of float64. Zeros pad a vector to it.
constexpr Index padded(Index length) { return round_up(length, 8); }

// Two threads may both make the value. That is cheaper than a lock, and safe across a fork.
template <class T>
class Lazy {
public:
    Lazy() = default;
    Lazy(const Lazy&) = delete;
    Lazy& operator=(const Lazy&) = delete;
    ~Lazy() { delete value_.load(); }

    // Null if it is not made. Another thread may make it at any time, so that can only be a hint.
    const T* find() const { return value_.load(); }

    template <class Make>
    const T& get(Make make) const {
        const T* known = value_.load();
        if (known != nullptr) return *known;
        auto made = std::make_unique<const T>(make());
        return value_.compare_exchange_strong(known, made.get()) ? *made.release() : *known;
    }

private:
    mutable std::atomic<const T*> value_{nullptr};
};

}  // namespace ompsr
