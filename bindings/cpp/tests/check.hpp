// What the tests share: registration, assertions, and a small problem whose answer can be checked from its definition.

#ifndef CHECK_HPP
#define CHECK_HPP

#include <conot.hpp>

using Numbers = std::vector<double>;

bool add_test(const char *name, void (*body)());
void check(bool holds, const char *text, const char *file, int line);
std::string stderr_of(const std::function<void()> &action);

/// Calls of conot_get_plan so far.
int plans_formed();

#define TEST(name)                                                                                                     \
    static void name();                                                                                                \
    static const bool name##_added = add_test(#name, name);                                                            \
    static void name()
#define CHECK(...) check(static_cast<bool>(__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
#define CHECK_THROWS(Exception, text, ...) CHECK(contains(thrown<Exception>([&] { (void)(__VA_ARGS__); }).what(), text))
#define CHECK_REFUSED(text, ...) CHECK_THROWS(std::invalid_argument, text, __VA_ARGS__)

template <class Exception> Exception thrown(const std::function<void()> &action) {
    try {
        action();
    } catch (const Exception &exception) {
        return exception;
    }
    throw std::runtime_error("nothing was thrown");
}

inline bool contains(const std::string &text, const std::string &part) { return text.find(part) != std::string::npos; }
inline bool near(double a, double b, double tolerance = 1e-8) { return std::abs(a - b) <= tolerance; }

/// 2 x 3, so that a mix-up of rows and columns shows. Every number is exact in single precision.
inline const Numbers source{3, 5}, target{1, 3, 4}, cost{0, 1, 3, 2, 0, 1}, toll{0, 0, 1, 0, 0, 0};
constexpr double eta = 2, toll_bound = 1.5;

conot::Options with_eta(double value = eta);

inline conot::Options exact() {
    conot::Options options;
    options.gap = 1e-9;
    return options;
}

/// The problem above, with <toll, plan> == toll_bound.
conot::Solver tolled(const conot::Options &options = with_eta());

/// Whether the result meets that problem's optimality conditions, which only its answer does.
bool is_optimal(const conot::Result &result);

/// Two sites of mass 1/2 with a cost of 1 between them, and at least `bound` from the first to the second.
/// Without entropy the least cost is 2 * bound.
conot::Solver two_sites(double bound, const conot::Options &options);

#endif
