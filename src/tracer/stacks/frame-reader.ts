import { LEDGER_LIMITS } from '../../heap/limits.ts';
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
  /** The frame that was first read there. Glue such as embind's gives many names to closures of one function. */
  byPosition: Map<number, { name: string | null; id: FrameId; others?: Map<string | null, FrameId> }>;
}

const SCRIPT_FILE = /^node:|^[^?#]*\.[cm]?js($|[?#])/;

/** Columns stay below this, so that a line and a column make one number. */
const LINE_STRIDE = 2 ** 28;

/** Turns the engine's frames into frame ids, with Wasm frames at the offsets of the original file. */
export class FrameReader {
  /** The class of `this` when a frame was first seen, where the engine tells. */
  readonly receivers = new Map<FrameId, string>();
  private readonly table: StackTable;
  private readonly guessModule: (url: string) => KnownModule | undefined;
  private readonly scriptByUrl = new Map<string, Script>();
  /** The module that was last seen at an address, and all those seen there that have a layout. */
  private readonly moduleByUrl = new Map<string, KnownModule>();
  private readonly laidOutByUrl = new Map<string, Set<KnownModule>>();
  private readonly idByName = new Map<string, FrameId>();
  private idByParsed = new WeakMap<ParsedFrame, FrameId>();

  constructor(table: StackTable, guessModule: (url: string) => KnownModule | undefined) {
    this.table = table;
    this.guessModule = guessModule;
  }

  read(frame: RawStack[number]): FrameId {
    return isParsed(frame) ? this.readParsed(frame) : this.readCallSite(frame);
  }

  /** The frame as it would be in the original file. Only a trap leaves one that is not at a call. */
  locate(frame: ParsedFrame, isAtCall: boolean): Frame {
    const module = frame.wasm && this.moduleOf(frame, isAtCall);
    if (!frame.wasm || !module) return frame;
    const prefix = module.layout?.namePrefix ?? '';
    const name = frame.function.startsWith(prefix) ? frame.function.slice(prefix.length) : frame.function;
    return module.frameAt(name, frame.wasm.functionIndex, frame.wasm.offset);
  }

  /** Engines make up a module's address, so we learn it from a stack whose first Wasm frame is known to be that module's. */
  learnUrl(stack: RawStack, module: KnownModule): void {
    const top = stack[0];
    if (top && !isParsed(top) && this.moduleByUrl.get(top.getScriptNameOrSourceURL() ?? '') === module) return;
    for (const frame of stack) {
      const { wasm, file = '' } = describe(frame);
      if (!wasm) continue;
      if (this.moduleByUrl.get(file) !== module) this.setModuleAt(file, module);
      return;
    }
  }

  private setModuleAt(url: string, module: KnownModule): void {
    const laidOut = this.laidOutByUrl.get(url) ?? new Set();
    if (!laidOut.has(module)) this.idByParsed = new WeakMap();
    if (module.layout) this.laidOutByUrl.set(url, laidOut.add(module));
    this.moduleByUrl.set(url, module);
    this.scriptByUrl.delete(url);
  }

  private readCallSite(site: NodeJS.CallSite): FrameId {
    const url = site.getScriptNameOrSourceURL();
    if (!url) return this.readScriptless(site);
    const { isWasm, mayBeInline, byPosition } = this.scriptByUrl.get(url) ?? this.addScript(url, site);
    // The engine has to search for a line and a column.
    const position = mayBeInline
      ? (site.getLineNumber() ?? 0) * LINE_STRIDE + (site.getColumnNumber() ?? 0)
      : site.getPosition();
    const name = isWasm ? null : site.getFunctionName();
    const known = byPosition.get(position);
    if (known?.name === name) return known.id;
    const other = known?.others?.get(name);
    if (other !== undefined) return other;
    const id = this.intern(describe(site));
    if (known) known.others = (known.others ?? new Map()).set(name, id);
    else byPosition.set(position, { name, id });
    const receiver = !isWasm && site.getTypeName?.();
    if (receiver) this.receivers.set(id, receiver);
    return id;
  }

  /** Built-in and evaluated functions, such as embind's invokers. With no script, only their names tell them apart. */
  private readScriptless(site: NodeJS.CallSite): FrameId {
    if (!site.isEval() && site.getPosition() > 0) return this.intern(describe(site));
    const name = site.getFunctionName() ?? site.getMethodName() ?? '';
    const id = this.idByName.get(name) ?? this.intern({ function: name });
    if (this.idByName.size < LEDGER_LIMITS.frames) this.idByName.set(name, id);
    return id;
  }

  private addScript(url: string, site: NodeJS.CallSite): Script {
    const isWasm = this.moduleByUrl.has(url);
    if (!isWasm) this.table.noteScript(url, site);
    const script = { isWasm, mayBeInline: !isWasm && !SCRIPT_FILE.test(url), byPosition: new Map() };
    this.scriptByUrl.set(url, script);
    return script;
  }

  private readParsed(frame: ParsedFrame): FrameId {
    const known = this.idByParsed.get(frame);
    if (known !== undefined) return known;
    const id = this.intern(frame);
    if (this.fitting(frame, true).length <= 1) this.idByParsed.set(frame, id);
    return id;
  }

  private intern(frame: ParsedFrame): FrameId {
    return this.table.frameId(this.locate(frame, true));
  }

  private moduleOf(frame: ParsedFrame, isAtCall: boolean): KnownModule | undefined {
    const { file = '' } = frame;
    const latest = this.moduleByUrl.get(file);
    const fitting = this.fitting(frame, isAtCall);
    // Two builds of one program can have the same call at the same place. The one that called the hook is the likelier.
    if (fitting.length > 0) return latest && fitting.includes(latest) ? latest : fitting[0];
    return latest && !latest.layout ? latest : this.guessModule(file);
  }

  private fitting({ wasm, file = '' }: ParsedFrame, isAtCall: boolean): KnownModule[] {
    if (!wasm) return [];
    const sharing = this.laidOutByUrl.get(file) ?? [];
    return [...sharing].filter(({ layout }) => layout?.fits(wasm.functionIndex, wasm.offset, isAtCall));
  }
}
