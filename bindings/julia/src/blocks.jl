# Families of block sums.

"""
    Blocks(row_labels, col_labels, target::Target; weights=nothing, row_groups=nothing, col_groups=nothing)

One sum of `weights .* plan` for each pair of a group of rows and a group of columns. Without weights, all are 1.

The labels give each line's group, and are of any kind that can be sorted. A label of `missing`, `nothing` or `NaN`
leaves its line out, and `nothing` in place of all the labels is a single group. The groups are the sorted labels, unless
`row_groups` or `col_groups` lists them, as the rows need across ranks. The ends of the target are numbers, or broadcast to
the size (row groups, column groups).
"""
struct Blocks
    labels::NTuple{2,Any}
    groups::NTuple{2,Any}
    target::Target
    weights::Any

    function Blocks(row_labels, col_labels, target; weights=nothing, row_groups=nothing, col_groups=nothing)
        @nospecialize
        target isa Target || refuse("the target of Blocks", target, "a ConOT.Target")
        return new((row_labels, col_labels), (row_groups, col_groups), target, weights)
    end
end

is_left_out(@nospecialize(label)) = label === missing || label === nothing || label isa AbstractFloat && isnan(label)

# Each line's number among the groups, from 0, or -1. Then the groups.
function grouping(name::String, @nospecialize(labels), @nospecialize(stated), lines::Int)::Tuple{Vector{Int64},Vector}
    labels === nothing && return zeros(Int64, lines), [nothing]
    labels isa AbstractArray || refuse(name, labels, "a vector or nothing")
    check_size(name, is_line(labels) ? (length(labels),) : size(labels), (lines,))
    groups = stated === nothing ? sorted_groups(name, labels) : collect(list("the groups of $name", stated, "labels"))
    numbers = Dict(group => number - 1 for (number, group) in enumerate(groups))
    length(numbers) == length(groups) || throw(ArgumentError("the groups of $name repeat"))
    code(line, label) = get(() -> refuse("$name[$line]", label, "one of its groups"), numbers, label)
    return Int64[is_left_out(label) ? -1 : code(line, label) for (line, label) in enumerate(vec(labels))], groups
end

function sorted_groups(name::String, @nospecialize(labels))
    try
        return sort!(unique(label for label in labels if !is_left_out(label)))
    catch exception
        exception isa MethodError || rethrow()
        throw(ArgumentError("$name cannot be sorted, so state its groups"))
    end
end

"""
    add_blocks!(solver, blocks::Blocks) -> index

Add a family of block sums. Families are numbered from 1.
"""
function add_blocks!(solver::Solver, @nospecialize(blocks))::Int
    return together(solver) do
        name = "blocks[$(length(solver.handle.blocks) + 1)]"
        blocks isa Blocks || refuse(name, blocks, "a ConOT.Blocks")
        communicator(solver) === nothing || blocks.labels[1] === nothing || blocks.groups[1] !== nothing ||
            throw(ArgumentError("across ranks, $name needs its row_groups: no rank sees the labels of all the rows"))
        i, rows = grouping("row_labels of $name", blocks.labels[1], blocks.groups[1], solver.shape[1])
        j, cols = grouping("col_labels of $name", blocks.labels[2], blocks.groups[2], solver.shape[2])
        sums = Sums(name, blocks.target, (length(rows), length(cols)))
        weights = cell_bound("weights of $name", blocks.weights, solver.shape)
        return changing(solver, weights) do handle
            @call conot_add_block_sums(handle, weights, i::Ptr{Int64}, length(i)::Csize_t, length(rows)::Csize_t,
                                       j::Ptr{Int64}, length(j)::Csize_t, length(cols)::Csize_t,
                                       sums.lower::Ptr{Float64}, sums.upper::Ptr{Float64}, length(sums.upper)::Csize_t,
                                       sums.penalty::Int32, sums.weight::Float64)
            length(push!(handle.blocks, BlockFamily(Groups((rows, cols)), weights isa Matrix ? weights.storage : nothing)))
        end
    end
end

function block_shape(solver::Solver, @nospecialize(index))::Dims{2}
    index isa Integer || refuse("index", index, "an integer")
    count = length(solver.handle.blocks)
    1 <= index <= count || throw(ArgumentError("there is no blocks[$index]: the problem has $count block families"))
    return map(length, Tuple(solver.handle.blocks[index].groups))
end

"""
    set_block_bounds!(solver, index, lower, upper=lower)

Replace the ends of one block family's target, and keep its penalty and its duals.
"""
function set_block_bounds!(solver::Solver, @nospecialize(index), @nospecialize(lower), @nospecialize(upper=lower))
    together(solver) do
        sums = Sums("blocks[$index]", Target(lower, upper), block_shape(solver, index))
        changing(solver) do handle
            @call conot_set_block_bounds(handle, (index - 1)::Csize_t, sums.lower::Ptr{Float64},
                                         sums.upper::Ptr{Float64}, length(sums.upper)::Csize_t)
        end
    end
    return solver
end

"""
    set_block_duals!(solver, index, duals)

Start from these duals of one block family. Call it after [`set_duals!`](@ref), which sets them to 0.
"""
function set_block_duals!(solver::Solver, @nospecialize(index), @nospecialize(duals))
    together(solver) do
        b = per_sum("b", duals, block_shape(solver, index))
        changing(solver) do handle
            @call conot_set_block_duals(handle, (index - 1)::Csize_t, b::Ptr{Float64}, length(b)::Csize_t)
        end
    end
    return solver
end

for (getter, c_name) in (:block_values => :conot_get_block_values, :block_duals => :conot_get_block_duals,
                         :block_certificate => :conot_get_block_certificate)
    @eval function $getter(solver::Solver)::Vector{Dense}
        return reading(solver) do handle
            map(eachindex(handle.blocks)) do index
                out = Dense(undef, reverse(block_shape(solver, index)))
                @call $c_name(handle, (index - 1)::Csize_t, out::Ptr{Float64}, length(out)::Csize_t)
                permutedims(out)
            end
        end
    end
end

"""
    block_values(solver) -> Vector{Matrix{Float64}}

For each block family, the plan's sums, as a table of row groups by column groups.
"""
block_values

"""
    block_duals(solver) -> Vector{Matrix{Float64}}

The duals of those sums: positive where the lower end pulls, and negative where the upper does.
"""
block_duals

"""
    block_certificate(solver) -> Vector{Matrix{Float64}}

After an infeasible solve, the numbers of the block sums in the [`certificate`](@ref).
"""
block_certificate

"""
    block_groups(solver) -> Vector of (rows, cols)

For each block family, its groups in the order of its tables.
"""
block_groups(solver::Solver) = Groups[map(copy, family.groups) for family in solver.handle.blocks]
