/** Returns the unit vector with the same direction. */
export function normalize(vector: Float32Array): Float32Array {
  const length = Math.sqrt(vector.reduce((squares, value) => squares + value * value, 0)) || 1;
  return vector.map((value) => value / length);
}
