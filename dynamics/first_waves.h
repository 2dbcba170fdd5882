/* sin and cos of theta = pi (x - centre + boundary) / (2 boundary); all 0 outside the box. */
INLINE void VERSION(first_waves)(vec x, double centre, double boundary, vec *one, vec *sine,
                                 vec *cosine) {
    vec offset = x - centre, s, c;
    bits inside = (bits)(offset > -boundary) & (bits)(offset < boundary);
    VERSION(sin_cos)(choose(inside, offset * (M_PI_2 / boundary), splat(0)), &s, &c);
    *one = choose(inside, splat(1), splat(0));
    *sine = c * *one;
    *cosine = -s;
}

/* An infinite centre marks an input that repeats, with a period of twice the `boundary`. Its
 * functions are 1 / sqrt 2, sin theta, cos theta, sin 2 theta, ..., written `stride` apart. Their
 * derivatives go `to_slope` further on, unless that is 0. */
INLINE void VERSION(circle_waves)(vec x, double boundary, double scale, ptrdiff_t size, vec *table,
                                  ptrdiff_t stride, ptrdiff_t to_slope) {
    vec turns = x * (0.5 / boundary), s, c;
    turns -= (turns + 0x1.8p52) - 0x1.8p52; /* The sum rounds to a whole number. */
    VERSION(sin_cos)(turns * M_PI, &s, &c);
    const vec first_sine = 2 * s * c, first_cosine = 1 - 2 * s * s;
    vec sine = splat(0), cosine = splat(scale);
    table[0] = splat(scale * M_SQRT1_2);
    if (to_slope) table[to_slope] = splat(0);
    for (ptrdiff_t j = 1; j < size; j++) {
        if (j % 2) {
            const vec next = sine * first_cosine + cosine * first_sine;
            cosine = cosine * first_cosine - sine * first_sine, sine = next;
        }
        table[j * stride] = j % 2 ? sine : cosine;
        if (to_slope) table[j * stride + to_slope] = (j + 1) / 2 * M_PI / boundary * (j % 2 ? cosine : -sine);
    }
}
