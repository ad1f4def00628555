import { basename } from 'node:path';
import type { Command } from 'commander';
import { formatBytes } from '../analysis/format.ts';
import type { Module } from '../trace/trace.ts';
import type { Allocator, AllocatorConfig, Entry } from '../wasm/allocator.ts';
import { findAllocator } from '../wasm/find-allocator.ts';
import { External } from '../wasm/opcodes.ts';
import { customSection, readModule, type WasmModule } from '../wasm/read-module.ts';
import { readNames } from '../wasm/read-names.ts';
import { decodeManifest, OWN_NAME } from '../wasm/rewrite/manifest.ts';
import { load } from './files.ts';
import { allocatorOption, configFor, examples, jsonOption } from './options.ts';
import { print, printJson } from './output.ts';
import { packedModuleIn } from './packed-module.ts';
import { headings, paragraph, sections, shorten, table } from './text/layout.ts';
import { describeModule } from './text/module-text.ts';
import { type Style, styleFor } from './text/style.ts';

/** What `inspect --json` prints. */
interface Inspection extends Pick<Module, 'name' | 'byteLength' | 'traced' | 'allocator' | 'foundBy' | 'reason'> {
  /** Whether `instrument` wrote this file. */
  instrumented: boolean;
  functions: AllocatorFunction[];
  /** Where the file only unpacks another module at run time: that module. */
  unpacks?: Inspection;
}

interface AllocatorFunction {
  index: number;
  name?: string;
  /** What it does, as a signature. `inlined …` where an optimiser merged the operation into this function. */
  role: string;
}

interface InspectOptions {
  json?: boolean;
  allocator?: AllocatorConfig[];
}

const FUNCTIONS_SHOWN = 16;

export function addInspectCommand(program: Command): void {
  program
    .command('inspect')
    .summary('tell which allocator a module has')
    .description('Tells which allocator was found and how, or why none was. It does not run the module.')
    .argument('<module>', 'a .wasm file')
    .addOption(jsonOption())
    .addOption(allocatorOption())
    .addHelpText(
      'after',
      examples([
        'wasm-memory inspect node_modules/sql.js/dist/sql-wasm.wasm',
        'wasm-memory inspect app.wasm --allocator malloc=17,free=18',
      ]),
    )
    .action(inspect);
}

function inspect(file: string, { json, allocator }: InspectOptions): Promise<void> {
  const module = load(file, readModule);
  const inspectionOf = (name: string, inspected: WasmModule): Inspection => ({
    name,
    byteLength: inspected.bytes.length,
    ...examine(inspected, configFor(file, allocator)),
  });
  const packed = packedModuleIn(module);
  const inspection = {
    ...inspectionOf(basename(file), module),
    unpacks: packed && inspectionOf('That module', packed),
  };
  return json ? printJson(inspection) : print(process.stdout, inspectionText(inspection, styleFor(process.stdout)));
}

function examine(module: WasmModule, config?: AllocatorConfig): Omit<Inspection, 'name' | 'byteLength'> {
  const manifest = customSection(module, OWN_NAME);
  if (manifest) {
    const { allocator, foundBy } = decodeManifest(manifest.rest());
    return { traced: true, allocator, foundBy, instrumented: true, functions: [] };
  }
  const { allocator, reason } = findAllocator(module, config);
  if (!allocator) return { traced: false, reason, instrumented: false, functions: [] };
  const functions = listFunctions(module, allocator);
  return { traced: true, allocator: allocator.name, foundBy: allocator.foundBy, instrumented: false, functions };
}

function listFunctions(module: WasmModule, { entries, probes = [] }: Allocator): AllocatorFunction[] {
  const debugNames = readNames(module).functions;
  const named = (index: number, role: string): AllocatorFunction => {
    const exported = module.exports.find((found) => found.kind === External.function && found.index === index);
    return { index, name: debugNames.get(index) ?? exported?.name, role };
  };
  return [
    ...entries.map((entry) => named(entry.functionIndex, signatureOf(entry))),
    ...probes.map(({ functionIndex, kind }) => named(functionIndex, `inlined ${kind}`)),
  ];
}

/** Such as `realloc(address, size)`. */
function signatureOf(entry: Entry): string {
  const parameters: string[] = [];
  for (const [name, position] of Object.entries(entry)) {
    if (name !== 'functionIndex' && typeof position === 'number') parameters[position] = name;
  }
  const zeroed = entry.kind === 'alloc' && entry.zeroed ? ', zeroed' : '';
  return `${entry.kind}(${Array.from(parameters, (name) => name ?? '_').join(', ')})${zeroed}`;
}

function inspectionText(inspection: Inspection, style: Style): string[] {
  const { name: file, traced, instrumented, functions, unpacks } = inspection;
  if (unpacks) {
    const lead = `${shorten(file)} only unpacks another module of ${formatBytes(unpacks.byteLength)} at run time.`;
    return sections(paragraph(lead, style), inspectionText(unpacks, style));
  }
  const rows = functions.slice(0, FUNCTIONS_SHOWN).map(({ index, role, name = '' }) => ({
    cells: [{ text: String(index) }, { text: role, left: true }],
    rest: style.paint(shorten(name)),
  }));
  const hidden = functions.length - rows.length;
  return sections(
    paragraph(describeModule(inspection), style, traced ? 'bold' : 'yellow'),
    rows.length > 0 ? table([headings(['Function', { text: 'Role', left: true }], 'Name', style), ...rows], style) : [],
    hidden > 0 ? [`… and ${hidden} more, which --json lists.`] : [],
    instrumented ? ['It has been instrumented ahead of time.'] : [],
  );
}
