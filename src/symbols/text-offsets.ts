/** Gives a function from a line and column of `text`, both from 1, to an index into it. */
export function offsetsIn(text: string): (line: number, column: number) => number {
  const starts = [0];
  for (const match of text.matchAll(/\r\n|[\n\r\u2028\u2029]/g)) starts.push(match.index + match[0].length);
  return (line, column) => (starts[line - 1] ?? text.length) + column - 1;
}
