/* The proof's only axioms. WP knows little of the bit operators and of wrapping, so these say what they do.
 * Each has the form that axioms.py tries, as C, on every value of x. */

/*@ axiomatic Bits {
  axiom mask_shift: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((x & 0x1F) >= 0 && (x & 0x1F) <= 0x1F);
  axiom mask_low_byte: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((x & 0xFF) == x - 256 * (x >> 8));
  axiom mask_top_byte: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((x & 0xFF000000) <= x && x <= (x & 0xFF000000) + 0xFFFFFF);
  // WP turns `x >> 24 == 3` into one of these two masks.
  axiom mask_format: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((x & 0xFF000000) == 0x3000000 ? x >= 0x3000000 && x <= 0x3FFFFFF : x < 0x3000000 || x > 0x3FFFFFF);
  axiom signed_mask_format: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((x & -0x1000000) == 0x3000000 ? x >= 0x3000000 && x <= 0x3FFFFFF : x < 0x3000000 || x > 0x3FFFFFF);
  axiom fill_low_byte: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((x | 0xFF) >= x && (x | 0xFF) <= x + 0xFF);
  axiom flip_bit_7: \forall integer x; 0 <= x <= 0xFF ==>
    ((x ^ 0x80) == (x < 0x80 ? x + 0x80 : x - 0x80));
  axiom test_bit_31: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((x & 0x80000000) != 0 ? x >= 0x80000000 : x < 0x80000000);
  axiom set_bit_31: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((x | 0x80000000) == (x < 0x80000000 ? x + 0x80000000 : x));

  axiom shift_down_2: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    (4 * (x >> 2) <= x && x <= 4 * (x >> 2) + 3);
  axiom shift_down_8: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    (256 * (x >> 8) <= x && x <= 256 * (x >> 8) + 255);
  axiom shift_down_16: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    (65536 * (x >> 16) <= x && x <= 65536 * (x >> 16) + 65535);
  axiom shift_down_1: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    (2 * (x >> 1) <= x && x <= 2 * (x >> 1) + 1);
  axiom shift_up_8: \forall integer x; 0 <= x <= 0xFFFF ==>
    ((x << 8) == 256 * x);

  axiom low_byte: \forall integer x; 0 <= x <= 0xFFFFFFFF ==>
    ((uint8_t)x == x - 256 * (x >> 8));
  axiom low_byte_from_below: \forall integer x; -256 <= x <= -1 ==>
    ((uint8_t)x == x + 256);
  axiom wrap_from_below: \forall integer x; -0x800000 <= x <= -1 ==>
    ((uint32_t)x == x + 0x100000000);
  axiom wrap_from_above: \forall integer x; 0x100000000 <= x <= 0x1FFFFFFFF ==>
    ((uint32_t)x == x - 0x100000000);
} */
