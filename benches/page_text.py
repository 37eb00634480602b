"""The fixed text of the benchmark page. Names in braces are filled in from the results."""

TEMPLATE = """\
# Benchmarks

conot and its peers, measured side by side by `make bench`, which writes this page.
A ratio is the peer's time divided by conot's.

![How many times faster conot is than each peer, for each problem](figures/benchmarks.png)

{environment}

## Targets

{targets}

## Where conot loses

{losses}

These figures say nothing about GPUs, about solvers that use a grid's structure, or about accuracies looser than 1e-9,
where Sinkhorn's algorithm needs far fewer iterations. conot was tuned on these problems; the peers were not.

## Without constraints

Every entropic solver runs to an L1 marginal error of 1e-9. `emd` solves the linear program exactly: it gives a different
plan, with no entropy, and is listed because it is what many users would run instead.

{plain}

The variants are SSNS and Sinkhorn on one thread, SPLR at density 0.1 and stabilized Sinkhorn. They are tried where the best time is
under {variant_seconds:g} s, and count towards the fastest.

## With constraints

Clarabel solves the same entropic problem, written with exponential cones, at its default tolerances of 1e-8. Its error is the
L1 error of the marginals and constraints. The cost difference is a share of the mass times the mean absolute cost.

{clarabel}

## The linear program, to a proved gap of 1e-6

conot has a gap target and no eta, and returns its rounded plan. HiGHS runs without presolve; its interior-point method stops at
the same gap and skips crossover. conot's bounds must enclose the optimum that HiGHS finds.

{linear}

## Constraint families

Each problem has n points a side, with equal masses. `tests/harness/families.py` defines them.

| problem | points and cost | family |
| --- | --- | --- |
| `capped-n` | uniform in the unit square, squared distances | no cell holds more than 4 times its share of the uniform plan |
| `martingale-n` | x evenly spaced on [-1, 1] and y on [-2, 2], the distance between them | each row's mean y is its x |
| `outliers-n` | two unit squares 0.25 apart, with a fifth of the points spread over three times the width, squared distances | 80% of the mass is moved |
| `apart-n` | the same, with the squares 1 apart | the same |

The linear program, to a proved gap of 1e-6, with HiGHS set as above:

{families_linear}

Partial transport beside POT's `entropic_partial_wasserstein`. Both have the same eta, so their costs lie equally far above the
linear program's, which POT's exact solver gives. conot runs to 1e-9. POT gets the loosest of a series of thresholds that brings its
L1 error below {partial_accuracy:.0e}, and only that run is timed.

{families_partial}

conot with and without the family, at the same eta:

{families_overhead}

## The paper's Algorithm 1

Both solvers make 20 iterations from the same start, far too few to converge. Equal errors show that they did the same work.

{sinkhorn}

## Every problem, with `auto`

Sizes are without empty rows and columns. A pass is one sweep over all cells.

{auto}

## Matrices that are never stored whole

| problem | cost | constraints |
| --- | --- | --- |
| `cube-n` | squared distances between n uniform points a side in the unit cube, at eta = 2 n^(2/3) | two of rank one with uniform factors, <= 0.24 and == 0.26 |
| `dotmark-128-points` | Manhattan distances between the pixels of two ClassicImages | a budget on the squared distance |
| `plain-dotmark-64-*` | that of `plain-dotmark-64`, as points and as a dense matrix | none |
| `sparse-k` | that of `cube-2000` | k on 500 random cells each, with exact slack. In turn they are >= 1.5, <= 0.5 and == 1.25 times their value in the plan without them. |

Time runs from arrays in to duals out. Peak memory is that of a fresh process, with Python and the inputs. A constraint counts
as binding if it ends within 1% of its bound.

{matrices}

numpy recomputes {sampled_lines} random rows and as many columns of each plan from the duals. The sampled error is their L1 error, scaled
up to all lines. Sparse constraints are recomputed from the duals too. The others come from `conot_apply_plan`, whose sampled rows
must agree with numpy's. `tests/harness/large.py` defines the problems.

### Growth with the number of points

`cube-n`, beside POT's `empirical_sinkhorn` with `isLazy=True`, which takes no constraints. POT stops at the first size that
passes its cap, or that would if its time grew as between the last two sizes.

{growth}

## Threads and memory

One thread, two threads and numpy's `max` of the input matrices take turns. Working memory is the rise in peak resident memory
while loading and solving, less conot's copy of the inputs.

{scaling}

## Ranks

Open MPI over shared memory, with one thread a rank. One rank and two take turns, and each time is the best of {rank_rounds} launches.
Each rank generates only its own rows, one matrix at a time. Time covers copying the matrices and solving. Peak memory is that of the
whole process, with MPI and that one buffer. numpy recomputes the residual over all cells from the duals. The all-reduce figures are
one rank's, for the solve alone, and the time in them includes waiting for the other rank.

{ranks}

### A model of more ranks

**This is a model, not a measurement:** nothing here ran on more than one machine. It assumes a latency of {latency_microseconds:g} microseconds,
a bandwidth of {gigabytes_per_second:g} GB/s, even blocks, and the same steps, calls and bytes on p ranks as on two.

| part | estimate |
| --- | --- |
| repeated work | twice the solve on two ranks, less the solve on one |
| work on the rows | the rest of the solve on one rank, over p |
| latency | 2 log2(p) latencies for each call |
| transfer | 2 (1 - 1/p) times the bytes, over the bandwidth |

{ranks_estimate}

Only the work on the rows shrinks with more ranks. Every rank repeats the work on the columns, above all the preconditioner's factor,
and that stops the scaling first unless the table names latency or transfer as the largest part. The estimate of it is rough: it
also counts the two ranks' waiting and their contention for memory, and it is a difference of two noisy times. More rows for the
same columns scale further.

## Warm starts

Iterations, warm / cold, after a change of 0.1%: in the first bound, at random in each cost or source mass, or in eta.

{warm}

## One pass over the cells

Nanoseconds a cell for a pass of Algorithm 1 without constraints, which takes the exponential of every cell. `CONOT_SIMD` sets the level.

{passes}

For comparison, these limits were measured once with small C programs on a two-core AMD EPYC with AVX-512:

| operation | ns a cell |
| --- | --- |
| exp with AVX-512 | 0.5 |
| libm's exp | 4 |
| a read from cache | 0.1 |
| a read from memory | 0.5 |
| a read from memory, two threads | 0.3 |

## Method

- **Inputs.** All solvers get the same arrays, with empty rows and columns removed, in the layout that they prefer.
  `tests/harness/problems.py` defines the problems.
- **Time** runs from arrays in to dense plan out. It includes conot's copying, threads and clean-up, and building the sparse
  matrices for Clarabel and HiGHS. It is the best of the runs that begin within {enough_seconds:g} s.
- **Isolation.** Each solver has a fresh process and may use all cores. In conot's, numpy's BLAS has no threads, since idle ones spin.
- **Caps.** A peer is stopped after {cap_seconds:g} s, or once a rival in its group has been faster. Its time then reads "over", and a
  ratio to it ">".
- **Accuracy.** POT and RegOT test an L2 error, so they get 1e-9 divided by the square root of the number of marginals that
  they test. The L1 error of each plan is then computed with numpy. A peer that stops short of the accuracy, but within
  {near_miss:.0e}, is credited with its time, marked "only to". Beyond that it has failed.
- **Checks.** conot's plan and duals must meet the optimality conditions over all cells, recomputed with numpy. An entropic peer's
  cost must agree with that optimum. The duals of `emd`, of HiGHS and of conot with a gap target must prove their plan's cost.

## Running it

```sh
make bench                                        # everything
make bench ARGS="plain linear"                    # these sections; the others keep their saved results
make bench ARGS="--page-only"                     # this page, from the results in target/bench/
make bench ARGS="growth --peer-cap 60"            # a minute for POT on each size, not ten
make bench ARGS="plain --problems plain-mnist"    # a trial, written to target/bench/trial/
```

The sections are {sections}. Problems on digits, images and cities need the folder that `CONOT_DATA` names, with
`mnist/digits.csv`, `dotmark/` and `us_cities/us-cities-top-1k.csv`. Without it they are skipped.

{skipped}
"""
