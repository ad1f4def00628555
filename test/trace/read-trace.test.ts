import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { MAX_STACK_DEPTH, MAX_TEXT_LENGTH } from '../../src/trace/limits.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { serializeTrace } from '../../src/trace/write-trace.ts';
import { buildTrace } from '../support/build-trace.ts';

const trace = buildTrace(
  '1 | main > größe | 64 x 2 | label=日本語😀 \n 200 | main > close | double-free \n 300 | main | 8',
);
const text = serializeTrace(trace);
const pretty = JSON.stringify(trace, null, 2);
const GZIP_TRAILER = 8;
const utf16 = (content) => Buffer.from(content, 'utf16le');

test.each([
  ['text', text],
  ['text with a byte-order mark', `\ufeff${text}`],
  ['parsed JSON', JSON.parse(text)],
  ['bytes', Buffer.from(text)],
  ['an ArrayBuffer', new TextEncoder().encode(text).buffer],
  ['part of a larger buffer', Buffer.from(`xx${text}xx`).subarray(2, -2)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
  ['UTF-16LE with a mark', utf16(`\ufeff${text}`)],
  ['UTF-16BE with a mark', utf16(`\ufeff${text}`).swap16()],
  ['UTF-16LE with none', utf16(text)],
  ['UTF-16BE with none', utf16(text).swap16()],
  ['pretty-printed with CRLF', Buffer.from(`\r\n${pretty.replaceAll('\n', '\r\n')}\r\n`)],
  ['gzip', gzipSync(text)],
  ['gzipped UTF-16', gzipSync(utf16(`\ufeff${pretty}`))],
  [
    'JSON with fields that it does not know',
    { ...trace, comment: 'nightly', realms: [{ ...trace.realms[0], extra: 1 }] },
  ],
])('reads the same from %s', (_, input) => {
  expect(readTrace(input)).toEqual(trace);
});

describe('names the cause', () => {
  test.each([
    ['an empty file', Buffer.from(' \n'), 'is empty'],
    ['a web page', '<!doctype html>', 'not a Wasm Memory trace'],
    ['other JSON', '{"name":"app"}', 'has no "format"'],
    ['null', 'null', 'not a Wasm Memory trace'],
    ['a heap snapshot', '{"snapshot":{},"nodes":[]}', 'JavaScript heap snapshot'],
    ['a report', '{"currentBytes":0}', 'report --json'],
    ['a module', Buffer.from('\0asm\x01\0\0\0'), 'WebAssembly module'],
    ['a pprof profile', gzipSync(Buffer.from([10, 4, 8, 1, 16, 2, 0xff])), 'not a Wasm Memory trace'],
    ['a newer trace', { ...trace, version: 99, realms: 'anything' }, /newer.*version 99.*Update/],
    ['a version in quotes', { ...trace, version: '1' }, 'version should be a whole number'],
    ['a stray character', text.replace('"realms":', '"realms"!'), 'damaged: it is not valid JSON'],
    ['a legacy code page', Buffer.from(text.replace('日本語😀', ''), 'latin1'), 'UTF-8 or UTF-16'],
  ])('of %s', (_, input, cause) => {
    expect(() => readTrace(input)).toThrow(cause);
  });

  test.each([
    ['plain', Buffer.from(text)],
    ['UTF-16', utf16(`\ufeff${text}`)],
    ['gzipped', gzipSync(text).subarray(0, -GZIP_TRAILER)],
  ])('of a %s file, wherever it is cut', (_, file) => {
    for (let length = 4; length < file.length; length += 3) {
      expect(() => readTrace(file.subarray(0, length)), `at ${length}`).toThrow('cut short');
    }
  });

  test('of a file over the limit, before or after decompression', () => {
    expect(() => readTrace(Buffer.alloc(2e6, ' '), 1e6)).toThrow('too large: a trace may hold 1 MB');
    expect(() => readTrace(gzipSync(Buffer.alloc(2e7, ' ')), 1e6)).toThrow('too large');
  });

  const deepStacks = {
    frame: Array(MAX_STACK_DEPTH + 1).fill(0),
    parent: Array.from({ length: MAX_STACK_DEPTH + 1 }, (_, id) => id - 1),
  };

  test.each([
    ['sites[0].liveBytes should be a whole number from 0', (realm) => Object.assign(realm.sites[0], { liveBytes: -1 })],
    ['sites is missing', (realm) => Object.assign(realm, { sites: undefined })],
    ['violations[0].kind should be one of', (realm) => Object.assign(realm.violations[0], { kind: 'other' })],
    ['blocks.size should have a whole number from 0 at [1]', (realm) => realm.blocks.size.splice(1, 1, '64')],
    ['blocks has columns of different lengths', (realm) => realm.blocks.time.pop()],
    ['blocks.site[0] refers to site 9, which does not exist', (realm) => realm.blocks.site.fill(9)],
    ['violations[0] refers to stack 99', (realm) => Object.assign(realm.violations[0], { freeStack: 99 })],
    ['stacks.parent[0] does not precede its child', (realm) => realm.stacks.parent.fill(0)],
    ['stacks has one of more than 1024 frames', (realm) => Object.assign(realm, { stacks: deepStacks })],
    ['timeline[1] is earlier than the point before it', (realm) => realm.timeline.reverse()],
  ])('where %s', (cause, damage) => {
    const damaged = structuredClone(trace);
    damage(damaged.realms[0]);
    expect(() => readTrace(damaged)).toThrow(`The trace is damaged: realms[0].${cause}`);
  });

  test('without quoting the file', () => {
    for (const input of ['\x1b[2J', text.replace('"page"', '"\\u001b[2J"'), text.replace('"page"', '\x1b[2J')]) {
      expect(() => readTrace(input)).toThrow(/^[ -~]+$/);
    }
  });
});

test('an endless name is cut visibly', () => {
  const [{ name }] = readTrace(buildTrace('', { name: 'x'.repeat(1e6) })).realms;
  expect([name.length, name.at(-1)]).toEqual([MAX_TEXT_LENGTH, '…']);
});
