import { withNotes } from '../trace/notes.ts';
import type { Frame, Module, ModuleId } from '../trace/trace.ts';
import { nameMinifiedCallees } from './called-names.ts';
import { EvalModules } from './eval-modules.ts';
import { fileName, stemOf } from './format-frame.ts';
import { markFrameworks } from './frameworks.ts';
import { SourceVersions } from './hot-reload.ts';
import { loadModuleSymbols } from './load-module-symbols.ts';
import { type AsyncLoader, type Loader, type Loading, messageOf, runAsync, runSync } from './loader.ts';
import { locateWasmFrame, type ModuleSymbols, nameStatic, symbolNote } from './module-symbols.ts';
import { moduleUse } from './module-use.ts';
import { isEvalModule, type RanCodes } from './ran-code.ts';
import { ScriptSymbols } from './script-symbols.ts';
import type { StackTables } from './survey.ts';
import { openSymbolFile, type SymbolFile } from './symbol-file.ts';

/** A tab makes a new realm with every reload, and each can hold large files. */
const MAX_CACHED_REALMS = 16;
const NO_BINARY = 'It has debug data, but its binary is no longer at hand. For lines, supply the file.';

/** Files are cached per realm: after a reload, the same address can hold other code. */
interface RealmFiles {
  modules: Map<ModuleId, ModuleSymbols | undefined>;
  scripts: Map<string, ScriptSymbols>;
  evalModules: EvalModules;
  versions: SourceVersions;
}

/**
 * Fills `Frame.resolved`, `Frame.origin` and `Module.symbolNote` in place, once per frame. Whenever that changes a
 * frame it also replaces `realm.frames` with a copy, which tells caches that names have changed.
 */
export class Symbolicator {
  readonly #realms = new Map<string | undefined, RealmFiles>();
  readonly #suppliedModules = new Map<string, ModuleSymbols>();
  readonly #suppliedScripts = new Map<string, ScriptSymbols>();
  readonly #seen = new WeakSet<Frame>();
  #running: Promise<unknown> = Promise.resolve();

  /** Returns whether anything changed. Missing or broken data leaves a note and never throws. */
  resolveSync(realm: StackTables, loader: Loader = {}, ranCodes?: RanCodes): boolean {
    return runSync(this.#resolve(realm, ranCodes), loader);
  }

  /** Calls run one after the other, so that no file is fetched twice. */
  resolve(realm: StackTables, loader: AsyncLoader = {}): Promise<boolean> {
    const run = (): Promise<boolean> => runAsync(this.#resolve(realm), loader);
    const result = this.#running.then(run, run);
    this.#running = result;
    return result;
  }

  /**
   * Applies an unstripped build, a source map or a symbol map, now and to frames that arrive later. Returns a
   * sentence for the user, or throws an error that says why the file fits nothing.
   */
  supply(realms: StackTables[], { name, bytes }: { name: string; bytes: Uint8Array }): string {
    try {
      const file = openSymbolFile(name, bytes);
      const target = this.#supplyToScript(realms, file) ?? this.#supplyToModule(realms, file, name);
      if (file.isBare) return `${fileName(name)} matches ${target}, but has no debug data. Supply its map next.`;
      return `Applied ${fileName(name)} to ${target}.`;
    } catch (error) {
      throw new Error(`Cannot use ${fileName(name)}: ${messageOf(error)}.`, { cause: error });
    }
  }

  *#resolve(realm: StackTables, ranCodes?: RanCodes): Loading<boolean> {
    const files = this.#filesOf(realm);
    // A saved trace keeps what it has: the files on disk may have changed since.
    const pending = realm.frames.filter((frame) => !this.#seen.has(frame) && !frame.resolved && !frame.origin);
    if (pending.some(({ file = '' }) => isEvalModule(file))) yield* files.evalModules.catchUp();
    for (const frame of pending) {
      this.#seen.add(frame);
      const { wasm, file } = frame;
      if (wasm) {
        const id = wasm.module ?? -1;
        if (realm.modules[id] && !files.modules.has(id)) files.modules.set(id, yield* loadModuleSymbols(realm, id));
        resolveWasmFrame(frame, this.#symbolsOf(realm, id) ?? {});
      } else if (file) {
        const ran = ranCodes?.get(file) ?? (isEvalModule(file) ? files.evalModules.codeOf(file) : undefined);
        const known = files.scripts.get(file);
        const current = this.#suppliedScripts.get(file) ?? (known?.ran === ran ? known : undefined);
        const script = current ?? (yield* ScriptSymbols.load(file, ran));
        files.scripts.set(file, script);
        const text = yield* script.resolve(frame);
        if (text) files.versions.add(frame, text);
      }
    }
    const fresh = new Set(pending);
    const calledName = (caller: Frame): string | undefined => files.scripts.get(caller.file ?? '')?.calledName(caller);
    if (fresh.size > 0) nameMinifiedCallees(realm, (frame) => fresh.has(frame), calledName);
    const isFrameworkOf = (caller: string, callee: string): boolean => {
      const importer = files.scripts.get(callee);
      return importer !== undefined && files.scripts.get(caller)?.isOnlyImportedBy(importer, caller, callee) === true;
    };
    const hasFramework = fresh.size > 0 && markFrameworks(realm, isFrameworkOf);
    const changed = this.#nameStatics(realm) || hasFramework || pending.some((frame) => frame.resolved || frame.origin);
    if (changed) realm.frames = [...realm.frames];
    return this.#writeNotes(realm, files) || changed;
  }

  /** Returns whether any got a name. */
  #nameStatics(realm: StackTables): boolean {
    const { scan, sites = [], heaps = [] } = realm;
    const unnamed = scan?.statics?.filter(({ name }) => name === undefined) ?? [];
    for (const holder of unnamed) {
      const symbols = this.#symbolsOf(realm, heaps[sites[holder.site]?.heap]?.module ?? -1);
      if (symbols?.dwarf) holder.name = nameStatic(symbols, holder.address) ?? '';
    }
    return unnamed.some(({ name }) => name);
  }

  /** A live realm's modules and notes are overwritten as batches arrive, so this runs every time. */
  #writeNotes(realm: StackTables, files: RealmFiles): boolean {
    let changed = false;
    for (const [id, module] of realm.modules.entries()) {
      if (!files.modules.has(id) && !this.#suppliedModules.has(keyOf(module))) continue;
      const symbols = this.#symbolsOf(realm, id);
      const wasResolved = (): boolean => realm.frames.some((frame) => frame.resolved && frame.wasm?.module === id);
      if (!symbols?.names && !symbols?.binary && !symbols?.sourceMap && wasResolved()) continue;
      const note = symbols ? symbolNote(symbols) : NO_BINARY;
      changed ||= module.symbolNote !== note;
      if (note) module.symbolNote = note;
      else delete module.symbolNote;
    }
    for (const { note } of files.scripts.values()) {
      if (!note || !realm.notes || realm.notes.includes(note)) continue;
      const { notes, noteCodes } = realm;
      Object.assign(realm, withNotes({ notes, noteCodes }, { code: 'script-unread', text: note }));
      changed = true;
    }
    return changed;
  }

  #filesOf({ id }: StackTables): RealmFiles {
    const files = this.#realms.get(id) ?? {
      modules: new Map(),
      scripts: new Map(),
      evalModules: new EvalModules(),
      versions: new SourceVersions(),
    };
    // A map keeps the order of insertion, so the first realm is the one that was used longest ago.
    this.#realms.delete(id);
    this.#realms.set(id, files);
    if (this.#realms.size > MAX_CACHED_REALMS) this.#realms.delete(this.#realms.keys().next().value);
    return files;
  }

  #symbolsOf(realm: StackTables, id: ModuleId): ModuleSymbols | undefined {
    const module = realm.modules[id];
    return module && (this.#suppliedModules.get(keyOf(module)) ?? this.#realms.get(realm.id)?.modules.get(id));
  }

  #supplyToScript(realms: StackTables[], file: SymbolFile): string | undefined {
    const scripts = new Map<string, Frame[]>();
    for (const frame of realms.flatMap(({ frames }) => frames)) {
      if (frame.wasm || !frame.file) continue;
      if (!scripts.get(frame.file)?.push(frame)) scripts.set(frame.file, [frame]);
    }
    for (const [url, frames] of scripts) {
      const map = file.forScript?.(url, frames);
      if (!map) continue;
      const script = new ScriptSymbols(map);
      this.#suppliedScripts.set(url, script);
      for (const frame of frames) runSync(script.resolve(frame), {});
      for (const realm of realms) {
        this.#filesOf(realm).scripts.delete(url);
        realm.frames = [...realm.frames];
      }
      return fileName(url);
    }
    return undefined;
  }

  #supplyToModule(realms: StackTables[], file: SymbolFile, name: string): string {
    const candidates = realms.flatMap((realm) =>
      realm.modules.flatMap((module, id) => {
        const use = moduleUse(realm, id);
        const known = this.#symbolsOf(realm, id) ?? {};
        return use.functions.size > 0 ? [{ module, known, added: file.forModule(use, known) }] : [];
      }),
    );
    const { module, known, added } = chooseModule(candidates, name);
    const symbols = { ...known, problem: undefined, ...added };
    this.#suppliedModules.set(keyOf(module), symbols);
    for (const realm of realms) {
      const isOfModule = realm.modules.map((other) => keyOf(other) === keyOf(module));
      for (const frame of realm.frames) if (isOfModule[frame.wasm?.module ?? -1]) resolveWasmFrame(frame, symbols);
      this.#nameStatics(realm);
      realm.frames = [...realm.frames];
      this.#writeNotes(realm, this.#filesOf(realm));
    }
    return module.name;
  }
}

/** The same in every realm that loads the module. */
function keyOf({ name, byteLength }: Module): string {
  return `${byteLength} ${name}`;
}

function resolveWasmFrame(frame: Frame, symbols: ModuleSymbols): void {
  const locations = locateWasmFrame(symbols, frame);
  if (locations) frame.resolved = locations;
}

interface Candidate<Added = ModuleSymbols | string> {
  module: Module;
  known: ModuleSymbols;
  added: Added;
}

function chooseModule(candidates: Candidate[], name: string): Candidate<ModuleSymbols> {
  const named = candidates.filter(({ module }) => stemOf(module.name) === stemOf(name));
  const pool = named.length > 0 ? named : candidates;
  if (pool.length === 0) throw new Error('no stack has a frame that it could describe');
  // Each realm that ran the module is a witness, and one objection is enough.
  const refused = new Set(pool.flatMap(({ module, added }) => (typeof added === 'string' ? keyOf(module) : [])));
  const fitting = pool.filter((each): each is Candidate<ModuleSymbols> => !refused.has(keyOf(each.module)));
  if (new Set(fitting.map(({ module }) => keyOf(module))).size > 1) {
    throw new Error('it could belong to several modules; name it after the right one');
  }
  if (fitting.length > 0) return fitting[0];
  const reasons = pool.flatMap(({ module, added }) => (typeof added === 'string' ? `${module.name}, as ${added}` : []));
  throw new Error(`it does not belong to ${[...new Set(reasons)].join(', nor to ')}`);
}
