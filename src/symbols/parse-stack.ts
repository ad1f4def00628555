// Reads `Error.stack` as V8, SpiderMonkey and JavaScriptCore print it. Runs in the traced realm: keep it small.

export interface ParsedFrame {
  /** Empty when it has no name. */
  function: string;
  /** The script, or for a Wasm frame the engine's address for the module. Absent for built-in functions. */
  file?: string;
  line?: number;
  column?: number;
  /** JavaScriptCore prints no offset: it is 0 there. */
  wasm?: { functionIndex: number; offset: number };
}

const V8_PREFIX = '    at ';
const WASM_POSITION = /[:.]?wasm-function\[(\d{1,10})\](?::0x([\da-f]{1,8}))?$/;
const JSC_WASM_NAME = /\.wasm-function\[(.+)\]$/;
const SCRIPT_POSITION = /:(\d{1,10})(?::(\d{1,10}))?$/;
/** A name with its location is far shorter, and a longer line could make the patterns above slow. */
const MAX_LINE_LENGTH = 4096;

/** Innermost frame first. Lines that are not frames, such as the error's message, are skipped. */
export function parseStack(text: string): ParsedFrame[] {
  const lines = text.split(/\r?\n/).map(shorten);
  const v8Lines = lines.filter((line) => line.startsWith(V8_PREFIX));
  if (v8Lines.length > 0) return v8Lines.map((line) => parseV8Line(line.slice(V8_PREFIX.length)));
  return lines.filter((line) => line.includes('@')).map(parseAtSignLine);
}

/** Both ends survive, so a script loaded from a `data:` address keeps its function and position. */
function shorten(line: string): string {
  const half = MAX_LINE_LENGTH / 2;
  return line.length > MAX_LINE_LENGTH ? `${line.slice(0, half)}…${line.slice(-half)}` : line;
}

/** `name (location)` or `location`. Names and paths can both hold parentheses. */
function parseV8Line(line: string): ParsedFrame {
  const text = line.replace(/^async /, '');
  const open = text.endsWith(')') ? locationStart(text) : -1;
  if (open < 0) return frameAt('', text);
  const location = text.slice(open + 2, -1);
  const name = text.slice(0, open).replace(/ \[as [^\]]*\]$/, '');
  // Code given to eval has no file: "eval at caller (file:1:2), <anonymous>:3:4".
  const frame = frameAt(name, location.startsWith('eval at ') ? location.replace(/^.*, /, '') : location);
  // V8 puts the module's name before the function's, and repeats it in addresses that it makes up.
  const moduleName = frame.wasm && /^wasm:\/\/wasm\/(.+)-[\da-f]{8}$/.exec(frame.file ?? '')?.[1];
  if (moduleName && `${name}.`.startsWith(`${moduleName}.`)) frame.function = name.slice(moduleName.length + 1);
  return frame;
}

/** Where the " (" that the last ")" closes stands, or the first one if a path leaves them unbalanced. */
function locationStart(text: string): number {
  let depth = 0;
  for (let i = text.length - 1; i > 0; i--) {
    if (text[i] === ')') depth++;
    else if (text[i] === '(' && --depth === 0 && text[i - 1] === ' ') return i - 1;
  }
  return text.indexOf(' (');
}

/** `name@location`. Addresses hold "@" far more often than names do. */
function parseAtSignLine(line: string): ParsedFrame {
  const at = line.indexOf('@');
  const [name, location] = [line.slice(0, at), line.slice(at + 1)];
  if (location === '[wasm code]') {
    if (WASM_POSITION.test(name)) return { function: '', wasm: frameAt('', name).wasm };
    // With a name section, JavaScriptCore prints the name in place of the index.
    return { function: JSC_WASM_NAME.exec(name)?.[1] ?? name };
  }
  const frame = frameAt(name, location);
  if (!frame.wasm) frame.function = declaredName(name);
  return frame;
}

/** SpiderMonkey prints "cause*outer/inner", and "outer/<" for a function with no name of its own. */
function declaredName(name: string): string {
  if (name.endsWith('<') || /^(global|module|eval) code$/.test(name)) return '';
  return name.slice(Math.max(name.lastIndexOf('*'), name.lastIndexOf('/')) + 1);
}

function frameAt(name: string, location: string): ParsedFrame {
  const wasm = WASM_POSITION.exec(location);
  if (wasm) {
    const position = { functionIndex: Number(wasm[1]), offset: Number.parseInt(wasm[2] ?? '0', 16) };
    return { function: name, file: location.slice(0, wasm.index), wasm: position };
  }
  const position = SCRIPT_POSITION.exec(location);
  if (!position) return { function: name };
  const frame: ParsedFrame = { function: name, file: location.slice(0, position.index), line: Number(position[1]) };
  if (position[2]) frame.column = Number(position[2]);
  return frame;
}
