# How precisely the masses are known.

# Sums and quotients in single precision are several roundings off. Those in half precision are mostly rounded once.
const SINGLE_PRECISION, HALF_PRECISION = 16.0 * eps(Float32), 2.0 * eps(Float16)
const COARSEST_PRECISION = 0.25

"""
    set_mass_precision!(solver, relative)

State the relative error that a mass may have. A problem that is infeasible as given, but feasible within that error, is
solved with masses that fit. With `nothing`, the default, it follows the element type of the masses.
"""
set_mass_precision!(solver::Solver, @nospecialize(relative)) = configure!(solver; mass_precision=relative)

state_precision(handle::Handle, name::String, @nospecialize(relative)) =
    send_precision(handle, relative === nothing ? nothing : real_number(name, relative), handle.element_precision)

function send_precision(handle::Handle, stated::Union{Float64,Nothing}, of_elements::Float64)
    relative = something(stated, of_elements)
    @call conot_set_mass_precision(handle, relative::Float64)
    handle.stated_precision, handle.element_precision = stated, of_elements
    return nothing
end

# `masses` are the `given` ones, converted.
function element_precision(@nospecialize(given), masses::Floats)::Float64
    given isa Union{Nothing,AbstractArray{Float64}} && return 0.0
    holds(T) = isconcretetype(eltype(given)) ? eltype(given) === T : any(mass -> mass isa T, given)
    holds(Float16) && return min(HALF_PRECISION + subnormal_error(masses), COARSEST_PRECISION)
    return holds(Float32) ? SINGLE_PRECISION : 0.0
end

# As a share of the total, so that one tiny mass does not loosen all the others.
function subnormal_error(masses::Floats)::Float64
    positive = filter(>(0), masses)
    subnormals = count(<(floatmin(Float16)), positive)
    return subnormals == 0 ? 0.0 : subnormals * Float64(nextfloat(Float16(0))) / sum(positive)
end
