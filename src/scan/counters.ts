/**
 * Tells ids and indices from pointers. No two blocks are one byte apart, so a number whose array or property also has the
 * number before it and the one after it is there to count something, and points to a block only by chance.
 */
export class Counters {
  private readonly missing = new Set<number>();

  /** Name every candidate first, then `see` all the numbers. */
  suspect(value: number): void {
    this.missing.add(value - 1).add(value + 1);
  }

  see(value: number): void {
    this.missing.delete(value);
  }

  has(value: number): boolean {
    return !this.missing.has(value - 1) && !this.missing.has(value + 1);
  }
}
