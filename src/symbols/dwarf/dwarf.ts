import type { SourceLocation } from '../../trace/trace.ts';
import type { Span, WasmModule } from '../../wasm/read-module.ts';
import { byStart, spanAt } from '../sorted.ts';
import { Attribute } from './constants.ts';
import { DwarfSections } from './dwarf-sections.ts';
import { LineTable } from './line-table.ts';
import { rangesOf } from './ranges.ts';
import { readScopes, type Scope, scopesAt } from './scopes.ts';
import { readUnits, type Unit } from './unit.ts';
import { readVariables, type Variable } from './variables.ts';

/** An inlined call leads to its abstract function, and that to its declaration. A longer chain is a loop. */
const MAX_NAME_HOPS = 8;

export interface DwarfAnswer {
  /** Innermost inlined call first. Names are as the linker saw them: mangled. */
  locations: SourceLocation[];
  /** The code of the enclosing function, where DWARF describes one. */
  function?: Span;
}

/** Reads a unit only once an address falls into it. Throws `UnreadableError` where the data is broken. */
export class Dwarf {
  readonly #units: Unit[];
  readonly #ranges: (Span & { unit: Unit })[];
  readonly #contents = new Map<Unit, { functions: Scope[]; lines?: LineTable }>();
  readonly #variables = new Map<Unit, Variable[]>();
  readonly #names = new Map<number, string>();

  constructor(module: Pick<WasmModule, 'bytes' | 'sections'>) {
    this.#units = readUnits(new DwarfSections(module));
    this.#ranges = this.#units.flatMap((unit) => rangesOf(unit, unit.root).map((range) => ({ ...range, unit })));
    this.#ranges.sort(byStart);
  }

  /** `address` counts from the start of the code section's contents. */
  lookUp(address: number): DwarfAnswer | undefined {
    const unit = spanAt(this.#ranges, address)?.unit;
    if (!unit) return undefined;
    const { functions, lines } = this.#contentsOf(unit);
    const locate = (name: string, { file, line, column }: Scope['call'] = {}): SourceLocation => {
      const location: SourceLocation = { function: name };
      const path = file === undefined ? undefined : lines?.pathOf(file);
      if (path) location.file = path;
      if (path && isPosition(line)) location.line = line;
      if (location.line && isPosition(column)) location.column = column;
      return location;
    };

    const row = lines?.rowAt(address);
    const scopes = scopesAt(functions, address).reverse();
    if (scopes.length === 0) return row && { locations: [locate('', row)] };
    // The line table places the innermost call. Each inlined call places its caller.
    const locations = scopes.map(({ entry }, i) => locate(this.#nameAt(entry), i === 0 ? row : scopes[i - 1].call));
    return { locations, function: scopes.at(-1) };
  }

  /** The static variable at an address of linear memory. Only units that have had a frame are searched, since all would take long. */
  variableAt(address: number): string | undefined {
    for (const unit of this.#contents.keys()) {
      if (!this.#variables.has(unit)) this.#variables.set(unit, readVariables(unit));
      const found = this.#variables.get(unit)?.find(({ start, end }) => start <= address && address < end);
      if (found) return this.#nameAt(found.entry);
    }
    return undefined;
  }

  #contentsOf(unit: Unit): { functions: Scope[]; lines?: LineTable } {
    let contents = this.#contents.get(unit);
    if (!contents) {
      const offset = unit.rootNumber(Attribute.stmtList);
      contents = { functions: readScopes(unit), lines: offset === undefined ? undefined : new LineTable(unit, offset) };
      this.#contents.set(unit, contents);
    }
    return contents;
  }

  /** Prefers the linkage name, which alone says which class or module the function is in. */
  #nameAt(offset: number, hops = 0): string {
    const known = this.#names.get(offset);
    if (known !== undefined) return known;
    const unit = hops < MAX_NAME_HOPS ? spanAt(this.#units, offset) : undefined;
    const attributes = unit?.readEntry(unit.sections.at('info', offset))?.attributes;
    if (!unit || !attributes) return '';
    const origin = attributes.get(Attribute.abstractOrigin) ?? attributes.get(Attribute.specification);
    const name =
      unit.string(attributes.get(Attribute.linkageName) ?? attributes.get(Attribute.mipsLinkageName)) ||
      (origin && this.#nameAt(unit.target(origin), hops + 1)) ||
      (unit.string(attributes.get(Attribute.name)) ?? '');
    this.#names.set(offset, name);
    return name;
  }
}

function isPosition(value: number | undefined): value is number {
  return value !== undefined && value > 0 && value <= 0xffffffff;
}
