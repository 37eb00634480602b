# Printing. None of it calls the library, so showing a value never computes a plan.

counted(count::Integer, noun::String) = "$count $noun$(count == 1 ? "" : "s")"
outline(shape::Dims{2}, constraints::Int) = "$(shape[1])×$(shape[2]), $(counted(constraints, "constraint"))"
rounded(value::Float64) = @sprintf("%.6g", value)

function print_rows(io::IO, rows::Vector{Pair{Symbol,String}})
    width = maximum(row -> length(String(row.first)), rows)
    foreach(row -> print(io, "\n  ", rpad(row.first, width + 2), row.second), rows)
end

Base.show(io::IO, matrix::Matrix) =
    print(io, "ConOT.Matrix(", matrix.kind, ", ", size(matrix, 1), "×", size(matrix, 2), ")")

Base.show(io::IO, solver::Solver) =
    print(io, "ConOT.Solver(", outline(solver.shape, constraint_count(solver)), isopen(solver) ? ")" : ", closed)")

Base.show(io::IO, result::Result) = print(io, "ConOT.Result(", result.status, ", cost ", rounded(result.cost), ")")

function Base.show(io::IO, ::MIME"text/plain", result::Result)
    info = result.info
    print(io, "ConOT.Result: ", outline(size(result.iterate.solver), length(result.duals.a)))
    print_rows(io, [
        :status => isempty(result.message) ? String(info.status) : "$(info.status): $(result.message)",
        :cost => rounded(info.cost),
        :eta => rounded(info.eta),
        :residual => @sprintf("%.1e", info.residual),
        :iterations => @sprintf("%d in %.3g s", info.iterations, info.seconds),
    ])
end

Base.show(io::IO, batch::Batch) =
    print(io, "ConOT.Batch(", counted(length(batch), "problem"), ", ", count(batch.converged), " converged)")
Base.show(io::IO, ::MIME"text/plain", batch::Batch) = show(io, batch)

Base.show(io::IO, info::Info) =
    print(io, "ConOT.Info(", info.status, ", ", counted(info.iterations, "iteration"),
          @sprintf(", residual %.1e)", info.residual))

function Base.show(io::IO, ::MIME"text/plain", info::Info)
    text(value) = value isa Float64 ? rounded(value) : string(value)
    print(io, "ConOT.Info")
    print_rows(io, [name => text(getproperty(info, name)) for name in fieldnames(Info)])
end
