import type { StackTable } from '../../heap/stack-table.ts';
import type { ParsedFrame } from '../../symbols/parse-stack.ts';
import type { Frame, FrameId } from '../../trace/trace.ts';
import type { KnownModule } from '../modules/known-module.ts';
import { describe, isParsed, type RawStack } from './raw-stack.ts';

/** What has been read at one address. */
interface Script {
  isWasm: boolean;
  /** A page's inline scripts share its address, and each counts characters from its own start. */
  mayBeInline: boolean;
  byPosition: Map<number, { name: string | null; id: FrameId }>;
}

const SCRIPT_FILE = /^node:|^[^?#]*\.[cm]?js($|[?#])/;

/** Columns stay below this, so that a line and a column make one number. */
const LINE_STRIDE = 2 ** 28;

/** Turns the engine's frames into frame ids, with Wasm frames at the offsets of the original file. */
export class FrameReader {
  private readonly table: StackTable;
  private readonly guessModule: (url: string) => KnownModule | undefined;
  private readonly scriptByUrl = new Map<string, Script>();
  private readonly moduleByUrl = new Map<string, KnownModule>();

  constructor(table: StackTable, guessModule: (url: string) => KnownModule | undefined) {
    this.table = table;
    this.guessModule = guessModule;
  }

  read(frame: RawStack[number]): FrameId {
    return isParsed(frame) ? this.intern(frame) : this.readCallSite(frame);
  }

  /** Engines make up a module's address, so we learn it from a stack whose first Wasm frame is known to be that module's. */
  learnUrl(stack: RawStack, module: KnownModule): void {
    const top = stack[0];
    if (top && !isParsed(top) && this.moduleByUrl.get(top.getScriptNameOrSourceURL() ?? '') === module) return;
    for (const frame of stack) {
      const { wasm, file = '' } = describe(frame);
      if (!wasm) continue;
      if (this.moduleByUrl.get(file) !== module) this.scriptByUrl.delete(file);
      this.moduleByUrl.set(file, module);
      return;
    }
  }

  private readCallSite(site: NodeJS.CallSite): FrameId {
    const url = site.getScriptNameOrSourceURL();
    // Built-in and evaluated functions: with no script to tell them apart, a position means nothing.
    if (!url) return this.intern(describe(site));
    const { isWasm, mayBeInline, byPosition } = this.scriptByUrl.get(url) ?? this.addScript(url, site);
    // The engine has to search for a line and a column.
    const position = mayBeInline
      ? (site.getLineNumber() ?? 0) * LINE_STRIDE + (site.getColumnNumber() ?? 0)
      : site.getPosition();
    // Glue such as embind's gives many names to closures of one function.
    const name = isWasm ? null : site.getFunctionName();
    const known = byPosition.get(position);
    if (known?.name === name) return known.id;
    const id = this.intern(describe(site));
    byPosition.set(position, { name, id });
    return id;
  }

  private addScript(url: string, site: NodeJS.CallSite): Script {
    const isWasm = this.moduleByUrl.has(url);
    if (!isWasm) this.table.noteScript(url, site);
    const script = { isWasm, mayBeInline: !isWasm && !SCRIPT_FILE.test(url), byPosition: new Map() };
    this.scriptByUrl.set(url, script);
    return script;
  }

  private intern(frame: ParsedFrame): FrameId {
    return this.table.frameId(this.locate(frame));
  }

  locate(frame: ParsedFrame): Frame {
    const { wasm, file = '' } = frame;
    const module = wasm && (this.moduleByUrl.get(file) ?? this.guessModule(file));
    return wasm && module ? module.frameAt(frame.function, wasm.functionIndex, wasm.offset) : frame;
  }
}
