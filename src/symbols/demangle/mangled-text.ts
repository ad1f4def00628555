/** The name is not in the scheme that we took it for, or uses a part that we do not read. */
export class NotMangledError extends Error {}

/** Back-references let a short name stand for an enormous one. */
const MAX_OUTPUT_LENGTH = 1 << 16;
const MAX_STEPS = 50_000;
const MAX_LIST_LENGTH = 256;
const MAX_DEPTH = 200;

/** A cursor over a mangled name, which also bounds the work done on it. */
export class MangledText {
  readonly text: string;
  position: number;
  #depth = 0;
  #steps = 0;

  constructor(text: string, position = 0) {
    this.text = text;
    this.position = position;
  }

  get done(): boolean {
    return this.position >= this.text.length;
  }

  fail(): never {
    throw new NotMangledError();
  }

  peek(length = 1): string {
    return this.text.slice(this.position, this.position + length);
  }

  take(length = 1): string {
    if (this.position + length > this.text.length) this.fail();
    this.position += length;
    return this.text.slice(this.position - length, this.position);
  }

  accept(prefix: string): boolean {
    if (!this.text.startsWith(prefix, this.position)) return false;
    this.position += prefix.length;
    return true;
  }

  expect(prefix: string): void {
    if (!this.accept(prefix)) this.fail();
  }

  /** Takes what a sticky pattern matches here, which may be nothing. */
  match(pattern: RegExp): string {
    pattern.lastIndex = this.position;
    return this.take(pattern.exec(this.text)?.[0].length ?? 0);
  }

  /** Items up to the "E" that closes a list in both schemes. */
  list<Item>(readItem: () => Item): Item[] {
    const items: Item[] = [];
    while (!this.accept('E')) if (items.push(readItem()) > MAX_LIST_LENGTH) this.fail();
    return items;
  }

  /** Every recursive rule runs inside this. */
  nested<Result>(read: () => Result): Result {
    if (++this.#depth > MAX_DEPTH || ++this.#steps > MAX_STEPS) this.fail();
    const result = read();
    this.#depth--;
    return result;
  }

  bounded(output: string): string {
    return output.length > MAX_OUTPUT_LENGTH ? this.fail() : output;
  }
}
