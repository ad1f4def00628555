import { describe, expect, test } from 'vitest';
import { calledName } from '../../src/symbols/called-names.ts';
import { formatFrame } from '../../src/symbols/format-frame.ts';
import { shortenName } from '../../src/symbols/shorten-name.ts';
import { StackView, stackViewOf } from '../../src/symbols/stack-view.ts';
import { type Frame, NO_STACK } from '../../src/trace/trace.ts';

const js = (name: string, path: string, column = 1): Frame => ({
  function: name,
  file: path.includes(':') ? path : `https://app.test/${path}`,
  line: 1,
  column,
});
const wasm = (name = '', file?: string): Frame => ({
  function: name,
  wasm: { module: 0, functionIndex: 7, offset: 99 },
  resolved: name ? [{ function: name, file }] : undefined,
});

/** A realm with one stack, innermost frame first. The whole stack has the last id. */
function realmOf(...frames: Frame[]) {
  const module = {
    name: 'codec.wasm',
    url: 'https://app.test/codec.wasm',
    byteLength: 1,
    traced: true,
    hasDebugData: false,
    instanceCount: 1,
  };
  const stacks = { frame: frames.map((_, i) => frames.length - 1 - i), parent: frames.map((_, i) => i - 1) };
  return { frames, stacks, modules: [module] };
}

const titleOf = (...frames: Frame[]) => new StackView(realmOf(...frames)).title(frames.length - 1).function;
const MAIN = js('main', 'main.js');

describe('the title', () => {
  test.each([
    'node_modules/codec/index.js',
    'node_modules/.vite/deps/codec.js?v=1a2b',
    'assets/vendor-Bx1_9aQz.js',
    'js/codec.min.js',
    'https://cdn.jsdelivr.net/npm/codec/index.js',
    'https://static.test/codec@1.2.3/index.js',
    'C:\\app\\node_modules\\codec\\index.js',
    'node:internal/process/task_queues',
    'chrome-extension://abc/shim.js',
    'moz-extension://abc/shim.js',
  ])('skips %s', (path) => {
    expect(titleOf(wasm(), js('decode', path), MAIN)).toBe('main');
  });

  test("is the app's script that calls an export directly, although another script calls that one", () => {
    expect(titleOf(wasm(), js('decode', 'images.js'), MAIN)).toBe('decode');
  });

  test('is a script named after the module once its text has shown that it is not glue', () => {
    expect(titleOf(wasm(), js('decode', 'codec.js'), MAIN)).toBe('main');
    expect(titleOf(wasm(), { ...js('decode', 'codec.js'), origin: 'app' }, MAIN)).toBe('decode');
  });

  test('skips a minified script that the app calls, but not one that is the app', () => {
    expect(titleOf(wasm(), js('a', 'lib.js', 9000), MAIN)).toBe('main');
    expect(titleOf(wasm(), js('a', 'lib.js', 9000), js('render', 'node_modules/ui/index.js'))).toBe('a');
  });

  test("is in the app's source although its bundle is named like a library", () => {
    const mapped = (name: string, file: string) => ({ ...js('a', 'app.min.js'), resolved: [{ function: name, file }] });

    expect(titleOf(wasm(), mapped('decode', 'node_modules/codec/index.js'), mapped('load', 'src/app.ts'))).toBe('load');
  });

  test("skips glue whose caller is a bundle that holds another package's glue", () => {
    const bundled = (name: string, origin: Frame['origin']) => ({ ...js(name, 'bundle.js'), origin });
    const callers = [bundled('load', 'app'), bundled('each', 'library'), bundled('run', 'glue')];

    expect(titleOf(wasm(), js('passStringToWasm0', 'pkg.js'), js('decode', 'pkg.js'), ...callers)).toBe('load');
  });

  test('skips a whole script once one of its functions is known to be generated', () => {
    expect(titleOf(wasm(), js('passStringToWasm0', 'pkg.js'), js('decode', 'pkg.js'), MAIN)).toBe('main');
  });

  test.each([
    ['strdup'],
    ['operator new(unsigned long)'],
    [
      'void std::__2::vector<app::Point, std::__2::allocator<app::Point> >::__push_back_slow_path<app::Point>(app::Point&&)',
    ],
    ['alloc::raw_vec::RawVec<T,A>::grow_one'],
    ['<alloc::vec::Vec<app::Point> as core::clone::Clone>::clone'],
    ['<T as alloc::string::ToString>::to_string'],
    ['emscripten::internal::Invoker<app::Point*>::invoke(app::Point* (*)())'],
    ['Ref(String) -> Externref externref shim'],
    ['vfprintf', '/emsdk/emscripten/system/lib/libc/musl/src/stdio/vfprintf.c'],
    ['serde_json::from_str', '/home/a/.cargo/registry/src/serde_json-1.0.0/src/de.rs'],
  ])('in a named module skips %s', (name, file?: string) => {
    expect(titleOf(wasm(name, file), wasm('app::load'), MAIN)).toBe('app::load');
  });

  test.each([
    '<app::Point as core::clone::Clone>::clone',
    'std::string app::describe<int>(int)',
    'core::Engine::load(int)',
    'free_list_push',
  ])('in a named module is %s', (name) => expect(titleOf(wasm('malloc'), wasm(name), MAIN)).toBe(name));

  test("is the JavaScript caller where the named module is a package's", () => {
    expect(titleOf(wasm('codec::decode'), js('decode', 'node_modules/codec/index.js'), MAIN)).toBe('main');
  });

  test('falls back to the module and index, which then is not folded', () => {
    const view = new StackView(realmOf(wasm('malloc'), wasm(), js('callMain', 'run.js')));

    expect(view.frames(2).map((frame) => [frame.function, frame.folded])).toEqual([
      ['malloc', true],
      ['codec.wasm!func[7]', false],
      ['callMain', true],
    ]);
  });

  test('is missing only for the empty stack', () => {
    expect(new StackView(realmOf(MAIN)).title(NO_STACK)).toBeUndefined();
  });
});

test('the shared view lasts while a realm grows, until new evidence overturns an answer', () => {
  const realm = realmOf(wasm(), js('a', 'lib.js', 9000));
  const addStack = (frame: number, parent: number) =>
    realm.stacks.parent.push(parent) && realm.stacks.frame.push(frame) - 1;
  const view = stackViewOf(realm);
  expect(view.title(1).kind).toBe('app');

  const main = addStack(realm.frames.push(MAIN) - 1, NO_STACK);
  expect(stackViewOf(realm)).toBe(view);

  addStack(1, main);
  expect(stackViewOf(realm)).not.toBe(view);
  expect(view.title(1).kind).toBe('library');
});

test.each([
  ['<app::Pool<u8>>::grow', 'app::Pool<u8>::grow'],
  [
    `<app::Pool<${'app::Item, '.repeat(9)}fn() -> u8> as app::Grow>::grow::<u8>`,
    '<app::Pool<…> as app::Grow>::grow::<…>',
  ],
  [
    `app::Pool<${'app::Item, '.repeat(9)}int>::operator<<(std::vector<int>)`,
    'app::Pool<…>::operator<<(std::vector<…>)',
  ],
])('%s is shown as %s', (name, shown) => {
  expect(shortenName(name)).toBe(shown);
});

test.each([
  ['db.^prepare(sql)', 'prepare'],
  ['^new sql.Database()', 'Database'],
  ['^callback()', undefined],
  ['prepare.^call(db)', undefined],
])('the call in %s names %s', (text, name) => {
  expect(calledName(text.replace('^', ''), text.indexOf('^'))).toBe(name);
});

test("a short location is the file's name without its query", () => {
  expect(formatFrame(js('load', 'src/app.ts?t=1/2', 5), { short: true })).toBe('load (app.ts:1:5)');
});
