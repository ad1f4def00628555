// biome-ignore-all lint/performance/useDomNodeTextContent: tests read what is rendered
// Reads and works the panel as a user would. `panel` is a Puppeteer page, or the frame of the DevTools tab.
import type { Frame, Page } from 'puppeteer-core';

type Panel = Page | Frame;

/** The three drawings of the Allocations tab, by the names that `showTab` knows them by. */
const DRAWINGS = { Allocations: 'Table', 'Flame graph': 'Flame graph', 'Call tree': 'Call tree' };

/** Shows a view, whether its tab is in the row or in the menu. */
export async function showTab(panel: Panel, title: string): Promise<void> {
  const drawing = DRAWINGS[title];
  const tab = drawing ? 'Allocations' : title;
  const button = await panel.waitForSelector(`.tab-strip button::-p-text(${tab})`);
  if (!(await button.isVisible())) await panel.locator('button[aria-label="More views"]').click();
  await panel.locator(`.tab-strip button::-p-text(${tab})`).click();
  await panel.waitForSelector(`[role=tab][aria-selected=true]::-p-text(${tab})`);
  if (!drawing) return;
  await panel.locator(`.segments button::-p-text(${drawing})`).click();
  await panel.waitForSelector(`.segments [aria-pressed=true]::-p-text(${drawing})`);
}

/** Every title that `showTab` takes. */
export async function listViews(panel: Panel): Promise<string[]> {
  const tabs = await panel.$$eval('.tab-strip :is([role=tab], .item)', (all) =>
    all.map((tab) => tab.firstChild.textContent),
  );
  return [...new Set([...tabs, ...Object.keys(DRAWINGS)])];
}

export async function typeFilter(panel: Panel, text: string): Promise<void> {
  await panel.locator('input[aria-label=Filter]').fill(text);
}

export async function choose(panel: Panel, label: string, optionTitle: string): Promise<void> {
  const select = await panel.waitForSelector(`select[aria-label="${label}"]`);
  const value = await panel.waitForFunction(
    (element, title) => [...element.options].find((option) => option.text.trim() === title)?.value,
    {},
    select,
    optionTitle,
  );
  await select.select(await value.jsonValue());
}

export async function clickRow(panel: Panel, title: string): Promise<void> {
  await panel.locator(`[role=row] .name[title="${title}"]`).click();
}

/** The table rows in view: title, level, all text, and each column's exact figure or else its text. */
export function readRows(panel: Panel): Promise<Record<string, string | number>[]> {
  return panel.$$eval('[role=rowgroup] [role=row]', (rows) =>
    rows.map((row) => ({
      title: row.querySelector('.name').textContent,
      level: Number(row.ariaLevel),
      text: row.innerText.replace(/\s+/g, ' '),
      ...Object.fromEntries(
        [...row.querySelectorAll('[data-column]')].map(({ dataset, textContent }) => [
          dataset.column,
          dataset.value === undefined ? textContent : Number(dataset.value),
        ]),
      ),
    })),
  );
}

export async function readTitles(panel: Panel): Promise<string[]> {
  return (await readRows(panel)).map(({ title }) => title);
}

/** The status bar's liveBytes, liveCount, peakBytes, allocCount and freeCount. */
export function readTotals(panel: Panel): Promise<Record<string, number>> {
  return panel.$$eval('[data-total]', (figures) =>
    Object.fromEntries(figures.map(({ dataset }) => [dataset.total, Number(dataset.value)])),
  );
}

/** The freed and live blocks of each bar of a histogram that has any. */
export function readHistogram(panel: Panel, title: 'Lifespan' | 'Size'): Promise<Record<string, number[]>> {
  return panel.$$eval(`table[aria-label=${title}] tr:has(td)`, (rows) =>
    Object.fromEntries(
      rows
        .map(({ cells: [label, ...counts] }) => [label.textContent, counts.map(({ dataset }) => Number(dataset.value))])
        .filter(([, [freed, live]]) => freed + live > 0),
    ),
  );
}

export function readText(panel: Panel, selector = 'main'): Promise<string> {
  return panel.evaluate((query) => document.querySelector(query)?.innerText.replace(/\s+/g, ' ') ?? '', selector);
}

export async function dropFile(panel: Panel, name: string, content: string | Uint8Array): Promise<void> {
  await panel.$eval(
    'main',
    (main, fileName, bytes) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.from(atob(bytes), (byte) => byte.charCodeAt(0))], fileName));
      main.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }));
    },
    name,
    Buffer.from(content).toString('base64'),
  );
}
