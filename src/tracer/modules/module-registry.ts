import type { Ledger } from '../../heap/ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from '../../heap/limits.ts';
import type { FoundBy, Module } from '../../trace/trace.ts';
import { isCallbackStub } from '../../wasm/callback-stub.ts';
import { findAllocator } from '../../wasm/find-allocator.ts';
import { External } from '../../wasm/opcodes.ts';
import { customSection, PAGE_SIZE, readModule, type WasmModule } from '../../wasm/read-module.ts';
import { readModuleName } from '../../wasm/read-names.ts';
import { decodeManifest, fingerprintOf, MANIFEST_VERSION, OWN_NAME } from '../../wasm/rewrite/manifest.ts';
import { rewriteModule, withoutStart } from '../../wasm/rewrite/rewrite-module.ts';
import { watchGrowth } from '../../wasm/rewrite/watch-growth.ts';
import { accessChecksOf } from '../access-plug.ts';
import type { Settings } from '../settings.ts';
import { IS_FIREFOX, LAST_DEPTH_WITH_CALLERS } from '../stacks/firefox-stack.ts';
import { CodeLayout } from './code-layout.ts';
import { avoidEngineFault } from './engine-fault.ts';
import { KnownModule } from './known-module.ts';
import { fileNameOf, importedFile, nameAfterLoader, nameOfAddOn } from './module-name.ts';

const DEBUG_SECTIONS = ['name', '.debug_info', 'sourceMappingURL', 'external_debug_info'];

/** Where a module came from. */
export interface Origin {
  url?: string;
  /** The script that asked for it. */
  caller?: string;
  /** The scripts on the stack, from `caller` outwards. */
  scripts?: string[];
}

/** What to compile in place of the app's bytes. */
export interface Replacement {
  bytes: Uint8Array<ArrayBuffer>;
  /** See `withoutStart`. */
  startless?: Uint8Array<ArrayBuffer>;
}

/** Gives what `rewrite` gave earlier for the same module and options, or else calls it. */
export type RewriteCache = (
  original: Uint8Array,
  options: string,
  rewrite: () => Uint8Array<ArrayBuffer> | undefined,
) => Uint8Array<ArrayBuffer> | undefined;

/** Decides, for each module that loads, whether and how it is traced, and lists it in the ledger. */
export class ModuleRegistry {
  readonly known: KnownModule[] = [];
  /** Told of each binary that is about to be compiled. */
  onRead: ((module: WasmModule) => void) | undefined;
  /** Says no for a module that is not the app's, which is then left entirely alone. */
  admits: ((origin: Origin, isTraceable: () => boolean) => boolean) | undefined;
  cache: RewriteCache | undefined;
  private readonly ledger: Ledger;
  private readonly settings: Settings;
  private readonly byFingerprint = new Map<string, KnownModule>();

  constructor(ledger: Ledger, settings: Settings) {
    this.ledger = ledger;
    this.settings = settings;
  }

  /** Lists a valid binary and rewrites it. Never throws: any failure leaves the module untraced, with the reason. */
  prepare(bytes: Uint8Array<ArrayBuffer>, origin: Origin): { known?: KnownModule; replacement?: Replacement } {
    if (isCallbackStub(bytes) || this.admits?.(origin, () => hasAllocator(bytes)) === false) return {};
    const fingerprint = fingerprintOf(bytes);
    const known = this.byFingerprint.get(fingerprint) ?? this.add(fingerprint, origin, bytes.length);
    if (!known) return {};
    try {
      const module = readModule(bytes);
      this.describe(known, module, origin);
      this.onRead?.(module);
      const rewritten = customSection(module, OWN_NAME) ? module : this.rewrite(known, module, fingerprint);
      const manifest = rewritten && customSection(rewritten, OWN_NAME);
      if (!manifest || !this.adopt(known, manifest.rest())) return { known };
      avoidEngineFault(module);
      if (IS_FIREFOX) known.layout = new CodeLayout(rewritten);
      return {
        known,
        replacement: { bytes: rewritten.bytes as Uint8Array<ArrayBuffer>, startless: withoutStart(rewritten) },
      };
    } catch (error) {
      this.giveUp(known, error);
      return { known };
    }
  }

  /** Lists a module whose bytes the tracer never saw: it was compiled in another realm, or before tracing began. */
  receive(manifest: ArrayBuffer | undefined, origin: Origin): KnownModule | undefined {
    if (this.admits?.(origin, () => manifest !== undefined) === false) return undefined;
    if (!manifest) {
      const known = this.add(undefined, origin, 0);
      const reason = 'It was compiled before tracing began, or where there is no tracer. Instrument it ahead of time.';
      if (known) this.leaveUntraced(known, reason);
      return known;
    }
    const payload = new Uint8Array(manifest);
    const fingerprint = fingerprintOf(payload);
    const known = this.byFingerprint.get(fingerprint) ?? this.add(fingerprint, origin, 0);
    if (known) this.adopt(known, payload);
    return known;
  }

  /** Marks a module as traced that was not rewritten, but whose allocations are reported in another way. */
  traceThrough(known: KnownModule, allocator: string, foundBy: FoundBy): void {
    const row = this.ledger.modules.edit(known.id);
    if (!row.traced) Object.assign(row, { traced: true, allocator, foundBy });
    delete row.reason;
  }

  /** Node shows which file it has imported as an ES module only when it makes the instance. */
  nameAfterImport(known: KnownModule, { caller, scripts }: Origin): void {
    const row = this.ledger.modules.rows[known.id];
    const url = row.url ? undefined : importedFile(scripts);
    // With `import source` it never does, and the script that makes the instance lends its name.
    const name = fileNameOf(url) ?? (row.name === `module-${known.id}` ? nameAfterLoader(caller) : undefined);
    if (name) this.ledger.modules.edit(known.id).name = clipped(name);
    if (url) row.url = clipped(url, LEDGER_LIMITS.url);
  }

  giveUp(known: KnownModule, error: unknown): void {
    const message = error instanceof Error ? error.message : String(error);
    this.leaveUntraced(known, `Wasm Memory failed on it, so the original runs: ${message}`);
  }

  /**
   * Finds the module of a frame that came from no hook. V8 names a module by its URL or, if large, after its length.
   */
  guess(url: string): KnownModule | undefined {
    const hash = Number.parseInt(/^wasm:.*([\da-f]{8})$/.exec(url)?.[1] ?? '', 16);
    const matches = this.known.filter(({ id, manifest }) => {
      const row = this.ledger.modules.rows[id];
      return !manifest && (row.url === url || row.byteLength * 4 + 2 === hash);
    });
    return matches.length === 1 ? matches[0] : undefined;
  }

  private add(fingerprint: string | undefined, { url, caller }: Origin, byteLength: number): KnownModule | undefined {
    const id = this.known.length;
    if (id >= LEDGER_LIMITS.modules) {
      this.ledger.note(limitNote('modules', 'further ones run untraced'));
      return undefined;
    }
    const name = clipped(fileNameOf(url) ?? nameAfterLoader(caller) ?? `module-${id}`);
    const row: Module = { name, byteLength, traced: false, hasDebugData: false, instanceCount: 0 };
    this.ledger.modules.add(url ? { ...row, url: clipped(url, LEDGER_LIMITS.url) } : row);
    this.known.push(new KnownModule(id));
    if (fingerprint) this.byFingerprint.set(fingerprint, this.known[id]);
    return this.known[id];
  }

  private describe(known: KnownModule, module: WasmModule, origin: Origin): void {
    const row = this.ledger.modules.edit(known.id);
    row.name = clipped(
      fileNameOf(origin.url) ?? readModuleName(module) ?? nameOfAddOn(module, origin.scripts) ?? row.name,
    );
    const { maximum, pageSize = PAGE_SIZE } = module.memories.length === 1 ? module.memories[0] : {};
    known.maximumBytes = maximum === undefined ? undefined : Math.min(maximum * pageSize, Number.MAX_SAFE_INTEGER);
    row.hasDebugData = module.sections.some(({ name = '' }) => DEBUG_SECTIONS.includes(name));
    if (module.imports.some(({ kind }) => kind === External.function)) row.callsJavaScript = true;
    if (row.hasDebugData) known.debugBytes = module.bytes;
    for (const { kind, name, index } of module.exports) {
      if (kind === External.function && !known.exportNames.has(index)) known.exportNames.set(index, name);
    }
  }

  private rewrite(known: KnownModule, module: WasmModule, fingerprint: string): WasmModule | undefined {
    const { name, url = '' } = this.ledger.modules.rows[known.id];
    const config = this.settings.allocators.find(({ module: text = '' }) => name.includes(text) || url.includes(text));
    const { stacks } = this.settings;
    const accessPass = accessChecksOf(this.settings)?.pass;
    const reportedDepth = IS_FIREFOX ? LAST_DEPTH_WITH_CALLERS : undefined;
    let reason = '';
    const rewrite = (): Uint8Array<ArrayBuffer> | undefined => {
      const found = findAllocator(module, config);
      reason = found.reason ?? '';
      // Names given for no module in particular need not fit every one.
      const isGeneral = config && config.module === undefined;
      const allocator = found.allocator ?? (isGeneral ? findAllocator(module).allocator : undefined);
      return allocator && rewriteModule(module, allocator, { stacks, name, fingerprint, accessPass, reportedDepth });
    };
    const options = JSON.stringify([stacks, name, config, accessPass !== undefined]);
    const rewritten = this.cache ? this.cache(module.bytes, options, rewrite) : rewrite();
    if (rewritten) return readModule(rewritten);
    // Since it first loaded, it may have turned out to report through the hooks global or a host module.
    if (this.ledger.modules.rows[known.id].traced) return undefined;
    this.leaveUntraced(known, reason);
    const watched = stacks !== 'off' && watchGrowth(module, { name, fingerprint, reason });
    return watched ? readModule(watched) : undefined;
  }

  private adopt(known: KnownModule, payload: Uint8Array): boolean {
    try {
      const manifest = decodeManifest(payload.slice());
      if (manifest.version > MANIFEST_VERSION) throw new Error('it was instrumented by a newer version');
      const row = this.ledger.modules.edit(known.id);
      const { name = row.name, byteLength, allocator, foundBy } = manifest;
      Object.assign(row, { name, byteLength });
      if (manifest.reason === undefined) {
        Object.assign(row, { allocator, foundBy, traced: true });
        delete row.reason;
      } else if (!row.traced) row.reason = clipped(manifest.reason);
      known.manifest = manifest;
      if (manifest.note) this.ledger.note({ code: 'module-note', text: `${name} ${manifest.note}` });
      return true;
    } catch (error) {
      this.giveUp(known, error);
      return false;
    }
  }

  private leaveUntraced(known: KnownModule, reason: string): void {
    const row = Object.assign(this.ledger.modules.edit(known.id), { traced: false, reason: clipped(reason) });
    delete row.allocator;
    delete row.foundBy;
    known.manifest = undefined;
  }
}

function hasAllocator(bytes: Uint8Array<ArrayBuffer>): boolean {
  try {
    return findAllocator(readModule(bytes)).allocator !== undefined;
  } catch {
    return false;
  }
}
