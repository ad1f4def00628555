import type { Note, Realm } from './trace.ts';

export type Noted = Pick<Realm, 'notes' | 'noteCodes'>;

/** The code of a note from a trace that is older than codes. */
const UNCODED = 'other';

export function notesOf({ notes, noteCodes }: Noted): Note[] {
  return notes.map((text, index) => ({ code: noteCodes?.[index] ?? UNCODED, text }));
}

export function findNote(noted: Noted, code: string): Note | undefined {
  return notesOf(noted).find((note) => note.code === code);
}

/** The fields in which a trace keeps these notes. */
export function noteFields(notes: Note[]): Noted {
  return {
    notes: notes.map(({ text }) => text),
    ...(notes.length > 0 && { noteCodes: notes.map(({ code }) => code) }),
  };
}

export function withNotes(noted: Noted, ...more: Note[]): Noted {
  return noteFields([...notesOf(noted), ...more]);
}
