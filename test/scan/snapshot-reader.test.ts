import { expect, test } from 'vitest';
import { pointerTest, Strength } from '../../src/scan/blocks.ts';
import { referencesIn } from '../../src/scan/references.ts';
import { SnapshotReader } from '../../src/scan/snapshot-reader.ts';

/** root → global ─größe→ Array ─0→ Tree ─pointer→ 4096, and a string that is no name. */
const SNAPSHOT = JSON.stringify({
  snapshot: {
    meta: {
      node_fields: ['type', 'name', 'self_size', 'edge_count'],
      node_types: [['synthetic', 'object', 'number', 'string']],
      edge_fields: ['type', 'name_or_index', 'to_node'],
      edge_types: [['element', 'property', 'internal']],
    },
    node_count: 7,
    edge_count: 6,
  },
  nodes: [0, 0, 0, 1, 1, 1, 0, 2, 1, 2, 0, 1, 1, 3, 0, 1, 2, 0, 0, 1, 3, 4, 0, 0, 3, 7, 0, 0],
  edges: [0, 1, 4, 1, 5, 8, 1, 6, 24, 0, 0, 12, 1, 6, 16, 2, 0, 20],
  locations: [1, 2],
  strings: ['', 'global', 'Array', 'Tree', '4096', 'größe', 'pointer', 'a "secret"\\],'],
}).replace(/[öß]/g, (letter) => `\\u00${letter.charCodeAt(0).toString(16)}`);

function read(text: string, chunkLength: number) {
  const [reader, bytes] = [new SnapshotReader(), new TextEncoder().encode(text)];
  for (let at = 0; at < bytes.length; at += chunkLength) reader.push(bytes.subarray(at, at + chunkLength));
  return reader.finish();
}

test.each([1, 7, 10_000])(
  'a snapshot in chunks of %d bytes gives its pointers, and keeps no other string',
  (length) => {
    const graph = read(SNAPSHOT, length);
    expect(referencesIn(graph, pointerTest({ address: [4096], size: [16] }))).toMatchObject({
      address: [4096],
      referrers: [{ type: 'Tree', via: 'app', holder: { path: 'größe[…]', type: 'Tree' } }],
    });
    expect(Array.from(graph.names).join()).not.toContain('secret');
  },
);

test('a snapshot that is cut short, or is none, is an error and not an empty heap', () => {
  expect(() => read(SNAPSHOT.slice(0, -20), 64)).toThrow('cut short');
  expect(() => read(' '.repeat(200_000), 4096)).toThrow('not a heap snapshot');
});

test('a number is the stronger evidence the nearer it is to the start of a block, in any heap', () => {
  const test = pointerTest({ address: [1000, 1008, 2 ** 33], size: [100, 8, 1e6] });
  const { none, weak, strong } = Strength;
  expect([996, 1000, 1008, 1003, 1040, 1041, 1100].map(test)).toEqual([none, strong, strong, weak, weak, none, none]);
  expect([0, 64, 500_004, 999_996].map((offset) => test(2 ** 33 + offset))).toEqual([strong, strong, none, weak]);
});
