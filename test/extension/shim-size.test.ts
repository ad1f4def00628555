import { statSync } from 'node:fs';
import { transformWithOxc } from 'vite';
import { expect, test } from 'vitest';
import { shrinkFile } from '../../scripts/build/shrink.ts';

test.each(['chrome', 'firefox'])('the shim for %s stays under 225 kB', (browser) => {
  expect(statSync(`dist/${browser}/content-script/shim.iife.js`).size).toBeLessThan(225_000);
});

async function shrunk(source) {
  return shrinkFile(source, (await transformWithOxc(source, 'file.ts')).code);
}

test('the entries of a table of numbers are inlined', async () => {
  const code = await shrunk("import { Op } from '../opcodes.ts'; export const ops = [Op.call, Op[name], other.call];");
  expect(code).toMatch(/\(16\),\s*Op\[name\],\s*other\.call/);
});

test('private members get short names, unless the class uses that name on anything else', async () => {
  const code = await shrunk(`class Box {
    private hidden = 1;
    private peer = 2;
    private quoted = 3;
    private assigned = 0;
    private nested = 5;
    shown = 6;
    constructor(private readonly given: number) {}
    private helper() { return 8; }
    read(other: Box) {
      const { hidden, given: alias } = this;
      Object.assign(this, { assigned: 4 });
      const inner = function () { return this.nested; }.call(this);
      return [hidden, other.peer, this['quoted'], this.assigned, inner, this.shown, alias, (() => this.helper())()];
    }
  }`);
  const Box = new Function(`${code}; return Box`)();
  const box = new Box(7);
  expect(box.read(box)).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  const names = ['hidden', 'peer', 'quoted', 'assigned', 'nested', 'shown', 'given', 'helper'];
  expect(names.filter((name) => !(name in box))).toEqual(['hidden', 'given', 'helper']);
});
