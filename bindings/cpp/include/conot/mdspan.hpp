// Gives a std::mdspan the members by which the wrapper knows Eigen's matrices.

#ifndef CONOT_MDSPAN_HPP
#define CONOT_MDSPAN_HPP

#include <cstddef>
#include <type_traits>

#if __has_include(<version>)
#include <version>
#endif
#ifdef __cpp_lib_mdspan
#include <mdspan>
#endif

namespace conot::detail {

/// The rank is 0 for whatever is no mdspan.
template <class T> struct MdspanTraits { static constexpr std::size_t rank = 0; };

#ifdef __cpp_lib_mdspan
template <class Number, class Extents, class Order, class Accessor>
struct MdspanTraits<std::mdspan<Number, Extents, Order, Accessor>> {
    static constexpr std::size_t rank = Extents::rank();
    static constexpr bool has_strides = std::is_same_v<Accessor, std::default_accessor<Number>> &&
                                        Order::template mapping<Extents>::is_always_strided();
};
#endif

template <class T>
inline constexpr std::size_t mdspan_rank = MdspanTraits<std::remove_cv_t<std::remove_reference_t<T>>>::rank;

/// A rank of 1 is one column, and a rank of 3 is the matrix at the first index `slice`.
template <class Span> class MdspanCells {
public:
    explicit MdspanCells(const Span &span, std::size_t slice = 0) : span_(span), slice_(slice) {}

    std::size_t rows() const { return static_cast<std::size_t>(span_.extent(row_axis)); }
    std::size_t cols() const { return rank == 1 ? 1 : static_cast<std::size_t>(span_.extent(rank - 1)); }
    typename Span::value_type operator()(std::size_t i, std::size_t j) const { return cell(i, j); }
    decltype(auto) cell(std::size_t i, std::size_t j) const {
        return span_.accessor().access(span_.data_handle(), static_cast<std::size_t>(offset(i, j)));
    }

protected:
    static constexpr std::size_t rank = Span::rank(), row_axis = rank == 3 ? 1 : 0;
    Span span_;

private:
    std::size_t slice_;

    auto offset(std::size_t i, [[maybe_unused]] std::size_t j) const {
        using Index = typename Span::index_type;
        if constexpr (rank == 1)
            return span_.mapping()(static_cast<Index>(i));
        else if constexpr (rank == 2)
            return span_.mapping()(static_cast<Index>(i), static_cast<Index>(j));
        else
            return span_.mapping()(static_cast<Index>(slice_), static_cast<Index>(i), static_cast<Index>(j));
    }
};

/// Those that lie in memory at even steps.
template <class Span> class StridedMdspanCells : public MdspanCells<Span> {
public:
    using MdspanCells<Span>::MdspanCells;

    // A layout need not put the first cell at the start of its memory.
    auto *data() const { return this->span_.empty() ? this->span_.data_handle() : &this->cell(0, 0); }
    std::ptrdiff_t rowStride() const { return stride(this->row_axis); }
    std::ptrdiff_t colStride() const { return this->rank == 1 ? 1 : stride(this->rank - 1); }

private:
    std::ptrdiff_t stride(std::size_t axis) const { return static_cast<std::ptrdiff_t>(this->span_.stride(axis)); }
};

template <class Span> auto cells_of(const Span &span, std::size_t slice = 0) {
    return std::conditional_t<MdspanTraits<Span>::has_strides, StridedMdspanCells<Span>, MdspanCells<Span>>(span,
                                                                                                            slice);
}

} // namespace conot::detail

#endif
