# The library's constants and messages, in Julia's terms.

# Each is in the order of its C constants, which start at 0.
const STATUSES = (:converged, :running, :iteration_limit, :time_limit, :interrupted, :infeasible, :stalled)
const METHODS = (:auto, :sinkhorn, :greedy, :sns, :exact)
const SLACKS = (:entropic, :exact)
const PENALTIES = (:hard, :kl, :absolute, :squared)
const METRICS = (:squared_euclidean, :euclidean, :manhattan, :cosine, :great_circle)
# scipy's names, which POT takes too, and scikit-learn's.
const METRIC_ALIASES = Dict(
    ((:sqeuclidean, :sqeuclid, :sqe) .=> :squared_euclidean)...,
    ((:euclid, :eu, :e, :l2) .=> :euclidean)...,
    ((:cityblock, :cblock, :cb, :c, :l1) .=> :manhattan)...,
    :cos => :cosine,
)
const ELEMENTS = (Float64, Float32)
const REDUCTIONS = (+, max)
const SENSES = (>=, <=, ==)

const ROW_MAJOR, COLUMN_MAJOR = Int32(0), Int32(1)
const ERROR_VALUE, ERROR_SIZE, ERROR_NOT_READY = -2, -3, -4

const Floats = Vector{Float64}
const Sparse = SparseMatrixCSC{Float64,Int64}
const PlainDuals = NamedTuple{(:x, :y, :a),NTuple{3,Floats}}
const Duals = NamedTuple{(:x, :y, :a, :b),Tuple{Floats,Floats,Floats,Vector{Floats}}}
const Certificate = NamedTuple{(:x, :y, :a, :b, :mass),Tuple{Floats,Floats,Floats,Vector{Floats},Float64}}

"""
    InfeasibleError

No plan exists. `message` names the cause, and `certificate` is the proof: see [`certificate`](@ref).
`block_certificate` is the part of the proof that belongs to block sums.
"""
struct InfeasibleError <: Exception
    message::String
    certificate::Union{Certificate,Nothing}
    block_certificate::Vector{Dense}
end

InfeasibleError(message, certificate) = InfeasibleError(message, certificate, Dense[])

"""
    LibraryError

A failure that is not the arguments' fault, such as a lack of memory. `status` is the name of the C status, and
`message` says what happened.
"""
struct LibraryError <: Exception
    status::String
    message::String
end

Base.showerror(io::IO, exception::InfeasibleError) = print(io, "InfeasibleError: ", exception.message)
Base.showerror(io::IO, exception::LibraryError) =
    print(io, "LibraryError: ", exception.message, " (", exception.status, ")")

# A newer library may have values that this package has no name for.
name_of(code::Integer, names::Tuple) = 0 <= code < length(names) ? names[code+1] : :unknown

# The library puts indices, and nothing else, in square brackets.
function one_based(message::String)
    next(index) = string(parse(BigInt, index) + 1)
    return replace(message, r"\[\d+(, \d+)*\]" => indices -> replace(indices, r"\d+" => next))
end

last_message() = one_based(c_string(:conot_last_error))
