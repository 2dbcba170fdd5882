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
