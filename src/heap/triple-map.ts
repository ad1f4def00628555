export const ABSENT = -2;

const STRIDE = 4;

/** A map from three 32-bit integers to one. Unlike a `Map` with a combined key, a lookup allocates nothing. */
export class TripleMap {
  size = 0;
  private cells = new Int32Array(256 * STRIDE).fill(ABSENT);

  get(a: number, b: number, c: number): number {
    return this.cells[this.cellOf(a, b, c) + 3];
  }

  set(a: number, b: number, c: number, value: number): void {
    const { cells } = this;
    const cell = this.cellOf(a, b, c);
    if (cells[cell + 3] === ABSENT) this.size++;
    cells[cell] = a;
    cells[cell + 1] = b;
    cells[cell + 2] = c;
    cells[cell + 3] = value;
    if (this.size * 2 * STRIDE > cells.length) this.grow();
  }

  private cellOf(a: number, b: number, c: number): number {
    const { cells } = this;
    const mask = cells.length - STRIDE;
    const hash = Math.imul(Math.imul(a, 0x9e3779b1) + Math.imul(b, 0x85ebca77) + c, 0xc2b2ae3d);
    let cell = (hash ^ (hash >>> 15)) & mask;
    while (cells[cell + 3] !== ABSENT && (cells[cell] !== a || cells[cell + 1] !== b || cells[cell + 2] !== c)) {
      cell = (cell + STRIDE) & mask;
    }
    return cell;
  }

  private grow(): void {
    const old = this.cells;
    this.cells = new Int32Array(old.length * 2).fill(ABSENT);
    this.size = 0;
    for (let cell = 0; cell < old.length; cell += STRIDE) {
      if (old[cell + 3] !== ABSENT) this.set(old[cell], old[cell + 1], old[cell + 2], old[cell + 3]);
    }
  }
}
