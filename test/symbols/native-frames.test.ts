// Our own C and C++ builds, run under the real tracer.
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';

import { StackView } from '../../src/symbols/stack-view.ts';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { serializeTrace, traceOf } from '../../src/trace/write-trace.ts';
import { Section } from '../../src/wasm/opcodes.ts';
import { customSection, readModule } from '../../src/wasm/read-module.ts';
import {
  bytesOf,
  fixture,
  folderWith,
  NOTES_APP,
  resolvedRealm,
  sceneApp,
  supplied,
  titlesOf,
  traceScript,
} from './helpers.ts';

const notesApp = (binary: Uint8Array) => join(folderWith({ 'app.mjs': NOTES_APP, 'notes.wasm': binary }), 'app.mjs');
const saved = (realm) => readTrace(serializeTrace(traceOf([realm]))).realms[0];

const NOTES_TITLES = ['new_note (notes.c:14)', 'write_note (notes.c:21)'];
const SCENE_TITLES = ['draw (scene.cpp:21)', 'scene::Layer<scene::Point>::add (scene.cpp:12)'];

describe('debug data that a module carries or links to', () => {
  test.each(['notes-dwarf4.wasm', 'notes-dwarf5.wasm'])("%s titles sites with the app's C, not with libc", (name) => {
    const realm = resolvedRealm(notesApp(fixture(name)));

    expect(titlesOf(realm)).toEqual(NOTES_TITLES);
    expect(realm.modules[0].symbolNote).toBeUndefined();
  });

  test('inlined calls are frames of their own', () => {
    const realm = resolvedRealm(notesApp(fixture('notes-dwarf4.wasm')));
    const view = new StackView(realm);
    const site = realm.sites.find(({ stack }) => view.title(stack)?.function === 'new_note');
    const shown = view.frames(site.stack).filter(({ folded }) => !folded);

    expect(shown.map((frame) => [frame.function, frame.line, frame.inlined])).toEqual([
      ['new_note', 14, true],
      ['write_note', 20, true],
      ['add_note', 30, false],
      ['add_notes', 36, false],
      ['takeNotes', 4, false],
      ['(anonymous)', 5, false],
    ]);
  });

  test('a separate DWARF file is found beside the glue, and std::vector folds away', () => {
    expect(titlesOf(resolvedRealm(sceneApp('scene-dwarf', 'scene-dwarf.wasm.debug.wasm')))).toEqual(SCENE_TITLES);
  });

  test("a Wasm source map gives lines, and keeps the app's function where the line is in an inlined header", () => {
    const titles = titlesOf(resolvedRealm(sceneApp('scene-map', 'scene-map.wasm.map')));

    expect(titles).toEqual(['draw (scene.cpp:21)', 'scene::Layer<scene::Point>::add']);
  });

  test('a symbol map beside the glue gives names', () => {
    expect(titlesOf(resolvedRealm(sceneApp('scene-symbols', 'scene-symbols.js.symbols')))).toEqual(['draw']);
  });

  test('a saved trace keeps its names and lines, and is not resolved again', () => {
    const realm = saved(resolvedRealm(notesApp(fixture('notes-dwarf4.wasm'))));
    new Symbolicator().resolveSync(realm);

    expect(titlesOf(realm)).toEqual(NOTES_TITLES);
    expect(realm.modules[0].symbolNote).toBeUndefined();
  });

  test('the asynchronous path gives the same frames, and asks for each file once', async () => {
    const { realm, binaries } = traceScript(notesApp(fixture('notes-dwarf4.wasm')));
    const asked: unknown[] = [];
    const loader = {
      read: (url: string) => Promise.reject(asked.push(url)),
      moduleBytes: async (id: number) => (asked.push(id) ? binaries[id] : undefined),
    };
    const symbolicator = new Symbolicator();

    expect(await Promise.all([symbolicator.resolve(realm, loader), symbolicator.resolve(realm, loader)])).toEqual([
      true,
      false,
    ]);
    expect(titlesOf(realm)).toEqual(NOTES_TITLES);
    expect(asked).toHaveLength(new Set(asked).size);
  });
});

describe('missing or broken debug data', () => {
  test('a stripped module shows indices, a note, and the JavaScript caller as the title', () => {
    const realm = resolvedRealm(notesApp(fixture('notes-stripped.wasm')));
    const names = realm.sites.flatMap(({ stack }) => new StackView(realm).frames(stack).map((frame) => frame.function));

    expect(titlesOf(realm)).toEqual(['takeNotes (app.mjs:4)']);
    expect(names).toContain(`${realm.modules[0].name}!func[2]`);
    expect(realm.modules[0].symbolNote).toMatch(/no debug names/);
  });

  test('a missing DWARF file is named in the note', () => {
    expect(resolvedRealm(sceneApp('scene-dwarf')).modules[0].symbolNote).toMatch(
      /scene-dwarf\.wasm\.debug\.wasm could not be read/,
    );
  });

  test('broken DWARF leaves the names and a note', () => {
    const binary = fixture('notes-dwarf4.wasm');
    customSection(readModule(binary), '.debug_abbrev').rest().fill(0xff);
    const realm = resolvedRealm(notesApp(binary));

    expect(titlesOf(realm)).toEqual(['add_note']);
    expect(realm.modules[0].symbolNote).toMatch(/DWARF could not be read/);
  });

  test('a function whose end was lost, as Binaryen can leave one, keeps its lines', () => {
    const module = readModule(fixture('notes-dwarf4.wasm'));
    const [, , addNote] = module.bodies;
    const start = addNote.start - module.sections.find(({ id }) => id === Section.code).start;
    const bounds = (length: number) => new Uint8Array(Uint32Array.of(start, length).buffer);
    const at = Buffer.from(module.bytes).indexOf(bounds(addNote.end - addNote.start));
    module.bytes.set(bounds(2 ** 32 - start), at);

    expect(titlesOf(resolvedRealm(notesApp(module.bytes)))).toEqual(NOTES_TITLES);
  });

  test('the DWARF file of another program gives no lines', () => {
    const main = sceneApp('scene-dwarf');
    writeFileSync(join(dirname(main), 'scene-dwarf.wasm.debug.wasm'), fixture('notes-dwarf4.wasm'));
    const realm = resolvedRealm(main);

    expect(realm.frames.filter(({ resolved }) => resolved?.[0].file || resolved?.[0].function === 'add_note')).toEqual(
      [],
    );
    expect(realm.modules[0].symbolNote).toMatch(/other code|another build/);
  });

  test('a source map whose offsets are off by one is not used', () => {
    const main = sceneApp('scene-map');
    const map = JSON.parse(new TextDecoder().decode(fixture('scene-map.wasm.map')));
    writeFileSync(join(dirname(main), 'scene-map.wasm.map'), JSON.stringify({ ...map, mappings: `C,${map.mappings}` }));

    expect(resolvedRealm(main).modules[0].symbolNote).toMatch(/another build/);
  });
});

describe('files supplied for a saved trace', () => {
  test('an unstripped build applies although stripping moved the code', () => {
    const realm = saved(resolvedRealm(notesApp(fixture('notes-stripped.wasm'))));
    const view = new StackView(realm);
    const { stack } = realm.sites.find(({ liveCount }) => liveCount > 0);
    expect(view.title(stack).function).toBe('takeNotes');

    expect(new Symbolicator().supply([realm], supplied('notes-dwarf4.wasm'))).toMatch(
      /^Applied notes-dwarf4\.wasm to /,
    );
    expect(titlesOf(realm)).toEqual(NOTES_TITLES);
    expect(view.title(stack).file).toBe('/src/notes.c');
    expect(realm.modules[0].symbolNote).toBeUndefined();
  });

  test('it also serves the same module after a reload', () => {
    const app = notesApp(fixture('notes-stripped.wasm'));
    const [before, after] = [traceScript(app).realm, traceScript(app).realm];
    const symbolicator = new Symbolicator();
    symbolicator.supply([before], supplied('notes-dwarf4.wasm'));
    symbolicator.resolveSync(after);

    expect(titlesOf(after)).toEqual(NOTES_TITLES);
  });

  test.each([
    ['scene-dwarf', 'scene-dwarf.wasm.debug.wasm', 'draw (scene.cpp:21)'],

    ['scene-symbols', 'scene-symbols.js.symbols', 'draw'],
  ])('%s takes %s, whatever it is called', (build, file, title) => {
    const realm = saved(resolvedRealm(sceneApp(build)));
    new Symbolicator().supply([realm], { name: 'download', bytes: fixture(file) });

    expect(titlesOf(realm)).toContain(title);
  });

  test('a Wasm source map applies once its module is there to check it against', () => {
    const realm = saved(resolvedRealm(sceneApp('scene-map')));
    const symbolicator = new Symbolicator();
    for (const name of ['scene-map.wasm', 'scene-map.wasm.map']) symbolicator.supply([realm], supplied(name));

    expect(titlesOf(realm)).toContain('draw (scene.cpp:21)');
  });

  test('files that do not fit are refused with the reason, and change nothing', () => {
    const realm = saved(resolvedRealm(notesApp(fixture('notes-stripped.wasm'))));
    const before = structuredClone(realm);
    const supply = (file) => () => new Symbolicator().supply([realm], file);

    expect(supply(supplied('shelf-v0.wasm'))).toThrow(/code differs/);
    expect(supply(supplied('scene-dwarf.wasm.debug.wasm'))).toThrow(/code differs/);

    expect(supply(supplied('scene-map.wasm.map'))).toThrow(/supply the .wasm file first/);
    expect(supply(supplied('scene-symbols.js.symbols'))).toThrow(/calls the allocator|no function/);
    expect(supply({ name: 'a.txt', bytes: bytesOf('hello') })).toThrow('Cannot use a.txt: it is not a Wasm module');
    expect(supply({ name: 'a.json', bytes: bytesOf('{}') })).toThrow(/no source map/);
    expect(realm).toEqual(before);
  });
});
