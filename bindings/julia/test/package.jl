@test ConOT.version() >= v"0.1"
@test occursin(string(ConOT.version()), ConOT.build_info())
@test isempty(detect_ambiguities(ConOT))

@testset "the library's names on $kernel" for (kernel, built, searched) in (
    (:Linux, "libconot.so", "libconot.so.0"), (:FreeBSD, "libconot.so", "libconot.so.0"),
    (:Darwin, "libconot.dylib", "libconot.0.dylib"), (:NT, "conot.dll", "conot.dll"),
)
    @test ConOT.library_file(kernel) == built
    @test issetequal(ConOT.loader_names(kernel), (built, searched))
end

test_refused(() -> ConOT.c_function(:conot_of_tomorrow), ErrorException, "has no conot_of_tomorrow: it is older")

@testset "$name has a docstring" for name in (
    :solve, :pareto_front, :Solver, :Result, :Info, :InfeasibleError, :LibraryError, :solve!, :step!, :configure!,
    :reset!, :set_marginals!, :set_cost!, :add_constraint!, :set_constraint_bound!, :clear_constraints!, :set_duals!,
    :info, :duals, :gradient, :constraint_values, :bounds, :certificate, :plan, :plan!, :sparse_plan, :rounded_plan,
    :Matrix, :view, :sparse, :low_rank, :points, :apply, :version, :build_info, :set_cell_bounds!,
    :add_row_constraints!, :set_mass!, :set_mass_precision!, :set_constraint_matrix!, :Target, :Blocks, :set_row_sums!,
    :set_column_sums!, :set_prior!, :add_blocks!, :set_block_bounds!, :set_block_duals!, :marginals, :block_values,
    :block_duals, :block_certificate, :block_groups, :grid, :function, :solve_batch, :solve_batch!, :Batch,
    :Derivatives, :pull_back, :objective_gradient, :divergence,
)
    @test haskey(Docs.meta(ConOT), Docs.Binding(ConOT, name))
end
