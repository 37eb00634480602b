# A problem's data, and handing them to the library. The library cannot give them back, so a Solver keeps this record,
# from which a Result can form its plan after the solver has moved on.

struct Marginals
    source::Vector{Float64}
    target::Vector{Float64}
end

struct Constraint
    cells::Cells
    sense::Int32
    bound::Float64
end

# Its parts are replaced and never overwritten, so that snapshots can share them.
mutable struct Problem
    marginals::Union{Marginals,Nothing}
    cost::Union{Cells,Nothing}
    constraints::Vector{Constraint}
    # Only those of PLAN_OPTIONS.
    options::Dict{Symbol,Any}
end

# The options that matter in reading an iterate, besides its eta.
const PLAN_OPTIONS = (:slack, :threads)

Problem() = Problem(nothing, nothing, Constraint[], Dict{Symbol,Any}())
snapshot(problem::Problem) = Problem(problem.marginals, problem.cost, copy(problem.constraints), copy(problem.options))

function send(handle::Handle, marginals::Marginals)
    r, c = marginals.source, marginals.target
    @call conot_set_marginals(handle, r::Ptr{Float64}, length(r)::Csize_t, c::Ptr{Float64}, length(c)::Csize_t)
end

function send(handle::Handle, cost::Cells)
    @call conot_set_cost(handle, cost.data::Ptr{Float64}, length(cost.data)::Csize_t, cost.layout::Int32)
end

function send(handle::Handle, constraint::Constraint)
    data, layout = constraint.cells.data, constraint.cells.layout
    @call conot_add_constraint(handle, data::Ptr{Float64}, length(data)::Csize_t, layout::Int32,
                               constraint.sense::Int32, constraint.bound::Float64)
end

function send(handle::Handle, duals::Duals)
    x, y, a = duals
    @call conot_set_duals(handle, x::Ptr{Float64}, length(x)::Csize_t, y::Ptr{Float64}, length(y)::Csize_t,
                          a::Ptr{Float64}, length(a)::Csize_t)
end
