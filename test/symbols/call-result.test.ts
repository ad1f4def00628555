import { expect, test } from 'vitest';
import { callResult } from '../../src/symbols/call-result.ts';

// The engine places the call at the caret.
test.each([
  ['list.push(kit.^make(1, f(2)));', 'collected'],
  ['cache.set(key, await kit.^make());', 'collected'],
  ['byId[item.id] ??= ^new Mat();', 'collected'],
  ['const mat = ^new cv.Mat(); mat.fill(0); frames.push({ mat }); }', 'collected'],
  ['this.texture = ^make().flip();', 'stored'],
  ['return { mesh: ^make() };', 'stored'],
  ['const f = () => kit.^make();', 'returned'],
  ['const part = ^make(); part.grow(); return part; }', 'returned'],
  ['const pointer = ^malloc(8); await send(); free(pointer); }', 'awaited'],
  ['^make(); list.push(other);', undefined],
  ['return ^make().rows;', undefined],
  ['list.push(^make().rows);', undefined],
  ['const mat = ^make(); return mat.rows; }', undefined],
  ['const [a, b] = [other(), ^make()];', undefined],
  ['const mat = ^make(); } function next(mat) { list.push(mat); await x; }', undefined],
])('%s', (line, result) => {
  expect(callResult(line.replace('^', ''), line.indexOf('^'))).toBe(result);
});
