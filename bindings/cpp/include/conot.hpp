// conot for C++17: optimal transport under extra linear constraints. MIT OR Apache-2.0.
//
//     conot::Options options;
//     options.eta = 100;
//     conot::Result result = conot::solve(a, b, C, {{D, conot::Sense::at_most, 0.3}}, options);
//
// Include this header, not those in conot/, and link with -lconot. conot.h gives the units and limits of every call.
// Nothing in conot::detail is public.

#ifndef CONOT_HPP
#define CONOT_HPP

#if __cplusplus < 201703L
#error "conot.hpp needs C++17: compile with -std=c++17 or later, or include conot.h"
#endif

#include "conot/functions.hpp"
#include "conot/solve_batch.hpp"

#endif
