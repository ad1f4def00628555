type Column = Uint8Array | Int32Array | Uint32Array | Float64Array;

/** A longer copy of a typed array. Growing by a quarter keeps the slack small at millions of rows. */
export function grown<Typed extends Column>(column: Typed, atLeast: number): Typed {
  const longer = new (column.constructor as new (length: number) => Typed)(Math.ceil(atLeast * 1.25) + 256);
  longer.set(column);
  return longer;
}

/** Addresses or sizes. They take four bytes each until one does not fit. */
export type Amounts = Uint32Array | Float64Array;

export function widened(column: Amounts): Amounts {
  return column.BYTES_PER_ELEMENT === 4 ? Float64Array.from(column) : column;
}
