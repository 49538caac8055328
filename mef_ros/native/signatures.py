"""Every kernel's C prototype, with the shapes of its arrays. wrappers.py makes its checks from them.

    size n           is read off the first array that is given with such an axis
    int n, float x   are given
    const T a[…]     is given, and converted to T if it is of the same kind, such as doubles for floats
    T a[…]           is given and changed in place, so it must be exactly that
    out T a[…]       is made and returned; with `= 0` it begins as zeros
    scratch T a[…]   is made and dropped

A `brief` kernel takes microseconds. It keeps the interpreter's lock, as getting that back takes longer.
"""

SIGNATURES = """
# bands.c
brief row_slopes(size columns, size rows, const float thumbnail[rows, columns], float floor,
    scratch float steps[columns, rows], out float means[rows - 1] = 0, out float ranges[rows - 1])

# blocks.c
brief halve(size width, size height, const float plane[height, width],
    out float blocks[height // 2, width // 2])
brief redouble(int width, int height, const float blocks[height // 2, width // 2],
    scratch float scratch[width + 3], out float plane[height, width])
magnify(size width, size height, const uint8_t image[height, width], scratch float scratch[width + 4],
    out uint8_t out[2 * height, 2 * width])

# build.c
brief lacks_vectors(out int32_t lacks[1])

# columns.c
brief summits(size width, size height, const int8_t votes[height, width], scratch int32_t sums[width],
    scratch int32_t highest[width], out int32_t rows[width] = 0)
brief summits_of_alike(size width, size height, const float q[height, width], const float own[width],
    float share, const int32_t lowest[width], scratch int32_t sums[width], scratch int32_t highest[width],
    out int32_t rows[width] = 0)
brief lowest_rows(size width, size height, const bool mask[height, width], out int16_t rows[width])
brief contrast(size width, size height, const float image[height, width], scratch float scratch[width + 8],
    scratch float detail[height, width], out float out[height, width])
brief descents(size width, size height, const Odds odds, const float still[height, width],
    const float upright[height, width], const float detail[height, width], const float floor[height, width],
    const float own[width], scratch float scratch[4 * width + FRINGE] = 0, out float highest[width] = 0,
    out int32_t rows[width] = 0)
brief blank_stretches(int width, int height, const uint8_t grey[height + 2, width + 2 * thin], int thin,
    int step, const int16_t horizon[width], out uint8_t allowed[height, width], out int16_t tops[width] = 0,
    out int16_t feet[width] = 0)
brief running_median(size count, int reach, const ptrdiff_t rows[count],
    scratch int16_t padded[count + 2 * reach], scratch int16_t below[count], scratch int16_t out[count],
    out ptrdiff_t medians[count])

# corners.c
best_corners(size width, const uint8_t grey[height, width], const uint8_t allowed[height, width], float bonus,
    int margin, int side, int rows, int columns, scratch float scratch[20, width] = 0,
    out float best[rows * columns], out int32_t where[rows * columns, 2])

# correction.c
correct_map(size count, const JointModel constants, const float rays[3, count], const float ys[2, count],
    const float weights[count], const float ds[count], const float ps[count], const float K[12, count],
    out float new_d[count], out float new_p[count], out float new_K[12, count])

# elimination.c
solve_blocks(size count, double x[count, FRAME], const ptrdiff_t starts[count + 1], const ptrdiff_t rows[all],
    double blocks[all, FRAME, FRAME])

# filling.c
weigh_pixels(size width, size height, const Shares shares, const float d[height, width],
    const float p[height, width], const float limits[height // 2, width // 2],
    scratch float scratch[5 * width + 3], out float weighted[height // 2, width // 2],
    out float weights[height // 2, width // 2])
blend_pixels(size width, size height, const Shares shares, const float d[height, width],
    const float p[height, width], const float limits[height // 2, width // 2],
    const bool usable[height, width], const float around[height // 2, width // 2],
    scratch float scratch[2 * width + 3], out float out[height, width])

# fits.c
brief fit_turns(size count, const double y[count, 2], const double flows[count, 2, 4], size ways,
    const double way[ways, 3], float noise, scratch double rows[count, 4], out double costs[ways],
    out double turn[ways, 3])
brief fit_plane(size count, const double x[count], const double y[count], const double d[count],
    const double tolerance[count], const double tilt[3, 3], size rounds, const double slacks[rounds],
    float worth, double n[3], out double sigma[1])

# fusion.c
propagate_map(size width, size height, const Model model, const Map map,
    const float old_d[height + 2 * RIM, width + 2 * RIM], const float old_p[height, width],
    const float guess[height, width], out float d[height, width], out float p[height, width])
fuse_map(size width, size height, const Model model, const Map map, const Noise noise,
    const bool usable[height, width], const float found[height, width],
    const float information[height, width], const float trust[height, width],
    const float range[height, width], const float mismatch[height, width], const float around[height, width],
    const float old_d[height, width], const float old_p[height, width], out float d[height, width],
    out float p[height, width])

# hamming.c
nearest_two(size count, size others, const int64_t ours[count, 4], const int64_t theirs[others, 4],
    out int32_t found[count, 3])
brief hamming_distances(size count, size tried, const int64_t ours[count, 4], const int64_t theirs[all, 4],
    const uint32_t rows[count, tried], out int32_t bits[count, tried])

# inertial.c
integrate_imu(size count, const Sample samples[count], size spans, const double span[spans, 2],
    const double biases[spans, 6], out Increment out[spans])

# landmarks.c
brief seen_from(size count, const Point points[count], const double T[4, 4], const double least_ratio[1],
    out double out[4, count])
brief project_landmarks(size count, const ptrdiff_t slots[count], const Landmark landmarks[all],
    const double T[4, 4], const double rate[FRAME], const double optics[OPTICS], const Pinhole c, int margin,
    out double out[count, 2])
brief warp_landmarks(size count, const ptrdiff_t slots[count], const Landmark landmarks[all],
    const double T[4, 4], const double axes[all, 2, 3], const Pinhole c, out double warps[count, 2, 2])
brief parallax_of(size count, const ptrdiff_t slots[count], const Landmark landmarks[all],
    const double T[4, 4], const double others[all, 3], out double angles[count])
brief set_views(size count, Landmark landmarks[count], int slot, int frame, const double points[count, 2],
    const double weights[count, 3], const Pinhole c, float rim)
brief put_on_first_rays(size count, Landmark landmarks[count], const int64_t keyframe_ids[frames],
    const double poses[frames, 4, 4], const double optics[OPTICS], const double d[count])
brief keep_views(size count, const ptrdiff_t slots[count], Landmark landmarks[all],
    const int64_t keyframe_ids[frames], int slot, int first, out double flow[count])
brief drop_views(size count, const ptrdiff_t slots[count], Landmark landmarks[stored], float limit,
    out int32_t all[count], out int32_t dropped[count])

# matches.c
brief weigh_matches(size count, const double information[count, 3], const double warps[count, 2, 2],
    float sigma, out double W[count, 3])
brief distortions(size count, const double A[count, 2, 2], out double out[count])
brief usable_about(size width, size height, const bool usable[height, width], int margin, size count,
    const double at[count, 2], out bool out[count])
brief relate_warps(size count, const double A[count, 2, 2], const double B[count, 2, 2],
    out float warps[count, 2, 2])
brief judge_matches(size count, const float fit[count, 5], const double warps[count, 2, 2], float independent,
    float sigma, float least, out double W[count, 3], out bool good[count])

# newest.c
correct_newest(size count, Landmark landmarks[count], double pose[4, 4], double rate[FRAME],
    const Constants constants, const double prior_pose[4, 4], size steps, const double widths[steps],
    out double pulls[count, 3] = 0, double prior_Z[FRAME, FRAME], out int32_t solved[1] = 0)

# occlusions.c
best_claims(size width, size height, const float d[height, width], const float cost[height, width],
    const float M[3, 4], scratch int32_t owner[height, width], out int32_t best[height, width])

# outlines.c
like_quantiles(int width, int height, const int8_t labels[height + 9 + 32 // width, width + 8],
    const int8_t shades[height + 9 + 32 // width, width + 8], int share, out uint8_t out[height, width])

# patches.c
align_patches(size width, size height, const uint8_t image[height, width],
    const vec4 reference[height, width], const float where[2, height, width], size count,
    const int32_t centres[count], int radius, int iterations, out float out[count, 7])

# planes.c
mix(size outputs, size rows, size count, const float A[outputs, rows], const float planes[rows, count],
    out float out[outputs, count])
quadratic_form(size rows, size count, const float A[rows, rows], const float planes[rows, count],
    out float out[count])
gather(size rows, size count, const int32_t index[count], const float gain[count],
    const float planes[rows, count], out float out[rows, count])

# points.c
brief first_in_cells(size count, const double points[count, 2], size others, const double taken[others, 2],
    int margin, int side, int rows, int columns, out ptrdiff_t first[rows * columns])
brief clear_about(size width, size height, uint8_t image[height, width], size count,
    const double at[count, 2], int reach)
brief neighbours_medians(size known, const float x[known], const float y[known], const double values[known],
    size count, const float at[count, 2], scratch uint32_t keys[known], out double out[count])

# products.c
gather_points(size width, size height, const float d[height, width], const bool wanted[height, width],
    const uint32_t colours[height, width], const float x[width], const float y[height], float edge,
    scratch float scratch[3 * width + 4], CloudPoint points[room], out int32_t count[1])
sort_relief(size width, size height, const Relief relief, const float xs[width], const float ys[height],
    const float d[height, width], const float sigma[height, width], const bool sure[height, width],
    float levels[width], out bool raised[height, width], out bool free[height, width])

# projections.c
brief added_flow(size count, const float rays[3, count], const float ds[count], const double E[4, 4],
    const double optics[OPTICS], const double rates[2, FRAME], float least_ratio, out float flow[2, count])
project_lines(size count, const float start[3, count], const float step[3, count], size rows,
    const float t[rows], float least, out float x[rows, count], out float y[rows, count])

# ranks.c
soft_ranks(int width, int height, int radius, int limit,
    const uint8_t padded[height + 2 * radius + 1 + 32 // width, width + 2 * radius],
    out int16_t sums[height, width])

# refinement.c
judge_blocks(size columns, size rows, const Judge judge, const float sums[5, rows, columns],
    scratch float scratch[6 * columns + 4], out float out[5, rows, columns])
brief step_map(size width, size height, const float d[height, width],
    const float steps[height // 2, width // 2], float least, float most, scratch float scratch[width + 3],
    out float out[height, width])
spell_out(size width, size height, const float blocks[4, height // 2, width // 2],
    const float d[height, width], float share, const uint8_t lead[height, width], float per_lead, float worth,
    scratch float scratch[2 * width + 3], out float out[3, height, width], out bool measured[height, width])

# residuals.c
residual_sums(size width, size height, size offset_rows, const uint8_t image[height, width],
    const uint8_t reference[2 * height, 2 * width], const float M[3, 4],
    const float offsets[2, offset_rows, width], const float d[height, width], float outlier,
    scratch float scratch[16, width], out float sums[5, height // 2, width // 2])

# se3.c
brief move_poses(size count, const ptrdiff_t frames[count], size stride, const double steps[count, stride],
    double poses[all, 4, 4])
brief pose_offsets(size count, const ptrdiff_t frames[count], size stride, const double starts[count, 4, 4],
    const double poses[all, 4, 4], double steps[count, stride])

# spreading.c
spread(size width, size height, const float weighted[height, width], const float weights[height, width],
    const uint8_t guide[height, width], const float strengths[256], float reach,
    scratch float scratch[7, height, width], out float out[height, width])

# standing.c
classify(size width, size height, const Scene scene, const float d[height, width], float sigma[height, width],
    out float qs[height, width], out float floors[height, width], out bool sure[height, width],
    out bool near[height, width], out bool level[height, width], out bool ground[height, width])
brief project_columns(size width, size height, const Scene scene, int first, const float views[3, 3],
    const float shift[3], const float q[height, width], out float x[height, width],
    out float y[height, width])
brief footing(size width, size height, const float q[height, width], const float floor[height, width],
    const bool near[height, width], const bool ground[height, width], const double horizon[width], int fringe,
    size count, const ptrdiff_t feet[count], const ptrdiff_t columns[count], out float at_foot[count],
    out bool grounded[count])
brief stand_strips(size width, const Scene s, const float q[height, width], const bool sure[height, width],
    size count, const ptrdiff_t columns[count], const ptrdiff_t tops[count], const ptrdiff_t feet[count],
    const float at_foot[count], const float shares[count], float d[height, width], float sigma[height, width],
    out float stood[height, width] = 0)

# sweep.c
sweep_costs(size L, size width, size height, size offset_rows, const uint8_t image[height, width],
    const uint8_t reference[2 * height, 2 * width], const float M[3, 4],
    const float offsets[2, offset_rows, width], const float labels[L],
    const uint8_t leanings[3, (height + 1) // 2, (width + 1) // 2], int cap, int unseen, int price,
    uint8_t phases[2 * height + 2, 2, width + 2 * GROUP, 2], uint8_t scratch[4 * width + 32, 96],
    uint8_t costs[(height + 1) // 2, (width + 1) // 2, L])
sweep_paths(size L, size width, size height, int direction, int first, int last, int choosing,
    const uint8_t image[height, width], const uint8_t costs[height, width, L], int small,
    const uint8_t large[256], uint8_t scratch[4 * width + 32, 96], uint8_t means[height, width, L],
    float out[3, height, width])

# tracking.c
cut_patches(int width, int height, const uint8_t pixels[height + 2 * PAD + 1, width + 2 * PAD], size count,
    const float at[count, 2], out float out[count, CUT, CUT])
brief patch_tensors(const float weights[SIDE, SIDE], size count, const float cuts[count, CUT, CUT],
    out float tensors[count, 3])
follow_patches(size levels, const Image earlier[levels], const Image later[levels],
    const float weights[SIDE, SIDE], size count, const float from[count, 2], const float warps[count, 2, 2],
    int steps, float convincing, float places[count, 2], out float correlations[count])
align_warped_patches(int width, int height, const uint8_t pixels[height + 2 * PAD + 1, width + 2 * PAD],
    const float weights[SIDE, SIDE], size count, const ptrdiff_t slots[count],
    const float cuts[all, CUT, CUT], const float stiffness[count], int steps, float at[count, 2],
    float A[count, 2, 2], out float out[count, 5])

# voxels.c
integrate_blocks(size count, const ptrdiff_t blocks[count], const float corners[count, 3],
    const float steps[3, 3], size width, size height, const float map[height, width, 4],
    float voxels[all, 8, 8, 8, 2])

# window.c
linearise_window(size count, Landmark landmarks[count], const double poses[frames, 4, 4],
    const double rates[frames, FRAME], const int32_t blocks[frames], int free, int optics,
    const Constants c, scratch double sums[free + 1, FRAME + OPTICS, WIDE] = 0,
    scratch Square products[free + 1, free + 1] = 0, out Coupling couplings[count * (free + 1)],
    out double system[FRAME * free + optics, FRAME * free + optics + 1])
linearise_landmarks(size count, Landmark landmarks[count], const double poses[frames, 4, 4],
    const double rates[frames, FRAME], const Constants c, out double pulls[count, 3],
    out double energy[1] = 0)
brief pulls_after(int count, const Coupling couplings[count * (free + 1)], int free, int optics,
    const double step[FRAME * free + optics], out double pulls[count, 3])
brief move_landmarks(size count, Landmark landmarks[count], const double pulls[count, 3])
"""
