// Reads the arrays that packing.py wrote.

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const DIGITS = new Uint8Array(128);
[...ALPHABET].forEach((letter, digit) => (DIGITS[letter.charCodeAt(0)] = digit));

function unpack({ text, count, per_unit, missing }) {
  const values = new Float64Array(count);
  let position = 0;
  let total = 0;
  for (let index = 0; index < count; index++) {
    let zigzag = 0;
    let digit = 32;
    for (let weight = 1; digit >= 32; weight *= 32) {
      digit = DIGITS[text.charCodeAt(position++)];
      zigzag += (digit % 32) * weight;
    }
    total += zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2;
    values[index] = total === missing ? NaN : total / per_unit;
  }
  return values;
}
