import { presets } from '../presets.ts';

presets().stacks = 'auto';
