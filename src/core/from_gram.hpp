// Runs in Gram space for a caller who has no Φ, only ΦᵀΦ and each target's Φᵀy.
#pragma once

#include "gram.hpp"

namespace ompsr {

// As Python's `from_gram.Targets`.
struct GramTargets {
    Rows<const double> products;
    const double *tols, *scales, *y_norms;
};

// As Python's `from_gram.Paths`: a row a target, padded to the longest run.
struct GramPaths {
    Index width;
    Buffer<Index> support;
    Buffer<double> inverse, beta;
};

inline GramPaths pursue_from_gram(const Task<double>& shared, Rows<const double> gram,
                                  const GramTargets& targets, double most_growth, Team& team) {
    struct Path {
        std::vector<Index> support;
        std::vector<double> triangle, beta;
    };
    const Index count = targets.products.count, k = shared.stops.expected_atoms(shared.atoms);
    std::vector<Path> paths(count);
    const double a_step = cost::kGramStep + cost::kFineUpdate * double(k * shared.atoms);
    team.split(count, a_step * double(count * k), [&](Index first, Index last, Team& own) {
        Task<double> task = shared;
        for (Index i = first; i < last; ++i) {
            task.stops.tol = targets.tols[i];
            const Cholesky<double> run =
                pursue_in_gram_space(task, gram, targets.products[i], targets.scales[i],
                                     targets.y_norms[i], most_growth, own);
            Path& path = paths[i];
            path.support.assign(run.support.begin(), run.support.end());
            path.beta.assign(run.beta.data(), run.beta.data() + run.size());
            for (Index t = 0; t < run.size(); ++t)
                path.triangle.insert(path.triangle.end(), run.inverse_row(t),
                                     run.inverse_row(t) + t + 1);
        }
    });

    Index width = 0;
    for (const Path& path : paths) width = std::max(width, Index(path.support.size()));
    GramPaths out{width, Buffer<Index>(count * width, -1),
                  Buffer<double>(count * width * width, 0.0), Buffer<double>(count * width, 0.0)};
    for (Index i = 0; i < count; ++i) {
        const Path& path = paths[i];
        std::copy(path.support.begin(), path.support.end(), &out.support[i * width]);
        std::copy(path.beta.begin(), path.beta.end(), &out.beta[i * width]);
        for (Index t = 0; t < Index(path.support.size()); ++t)
            std::copy_n(&path.triangle[t * (t + 1) / 2], t + 1,
                        &out.inverse[(i * width + t) * width]);
    }
    return out;
}

}  // namespace ompsr
