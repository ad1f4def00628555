/** Rows that remember which of them changed, so that a batch carries only those. */
export class Table<Row> {
  readonly rows: Row[] = [];
  readonly changed = new Set<number>();
  private readonly indexOfKey = new Map<string, number>();

  add(row: Row): number {
    return this.rows.push(row) - 1;
  }

  /** Returns the row, for the caller to change. */
  edit(index: number): Row {
    this.changed.add(index);
    return this.rows[index];
  }

  has(key: string): boolean {
    return this.indexOfKey.has(key);
  }

  /** Returns the row with this key, made on first use, for the caller to change. */
  editByKey(key: string, create: () => Row): Row {
    let index = this.indexOfKey.get(key);
    if (index === undefined) {
      index = this.add(create());
      this.indexOfKey.set(key, index);
    }
    return this.edit(index);
  }

  clear(): void {
    this.rows.length = 0;
    this.changed.clear();
    this.indexOfKey.clear();
  }
}
