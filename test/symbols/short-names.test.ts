import { expect, test } from 'vitest';
import { kindOfNative } from '../../src/symbols/frame-kinds.ts';
import { offsetAfterEdit } from '../../src/symbols/hot-reload.ts';
import { shortenClass, withoutParameters } from '../../src/symbols/shorten-name.ts';

test.each([
  ['measure(std::__2::basic_string<…> const&)', 'measure'],
  ['Node::each(void (*)(int)) const &', 'Node::each'],
  ['(anonymous namespace)::draw(int)::$_0::operator()(int) const', '(anonymous namespace)::draw::$_0::operator()'],
  ['run<void (int)>(int)', 'run<void (int)>'],
  ['Point::operator<(Point const&) const', 'Point::operator<'],
  ['core::ptr::drop_in_place<fn(u8) -> (u8, u8)>', 'core::ptr::drop_in_place<fn(u8) -> (u8, u8)>'],
  ['(anonymous)', '(anonymous)'],
])('in a sentence, %s is %s', (name, short) => {
  expect(withoutParameters(name)).toBe(short);
});

test.each([
  ['std::__2::__shared_ptr_emplace<Node, std::__2::allocator<Node>>', 'Node'],
  ['std::__2::__shared_ptr_emplace<Pair<a, b>, std::__2::allocator<Pair<a, b>>>', 'Pair<a, b>'],
  [
    'std::__2::__shared_ptr_pointer<Node*, std::__2::default_delete<Node>, std::__2::allocator<Node>>',
    'std::shared_ptr<Node>',
  ],
  ['cv::Mat', 'cv::Mat'],
])('the class %s is called %s', (name, short) => {
  expect(shortenClass(name)).toBe(short);
});

test.each([
  'operator new[](unsigned long)',
  'operator_new_impl(unsigned long)',
  '_Znwm',
  'Node::operator new(unsigned long)',
])('%s is the allocator, and never the caller', (name) => expect(kindOfNative({ function: name })).toBe('allocator'));

test.each([
  ['below the edit', 'a;\n^make();\nb;', 'x;\na;\n^make();\nb;'],
  ['between two edits, with a twin', 'a;\nmake();\n^make();\nb;', 'x;\n  make();\n  ^make();\ny;'],
  ['on the edited line', 'a;\nlet m = ^make(1);\nb;', 'x;\nusing m = ^make(2);\ny;'],
  ['removed, beside a twin', 'a;\n^make();\nb;\nmake();\nc;', 'x;\nmake();\ny;'],
])('a call is followed through an edit: %s', (_, before, after) => {
  const offset = offsetAfterEdit(before.replace('^', ''), after.replace('^', ''), before.indexOf('^'));
  expect(offset ?? -1).toBe(after.indexOf('^'));
});
