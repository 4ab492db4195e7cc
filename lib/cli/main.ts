#!/usr/bin/env node
import { CommanderError } from 'commander';
import { EXIT, report } from './failure';
import { createProgram } from './program';

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  process.exit(error.code === 'EPIPE' ? process.exitCode : report(error));
});

createProgram()
  .parseAsync()
  .catch((error: unknown) => {
    // Commander has printed its own message.
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : EXIT.badInput;
    } else process.exitCode = report(error);
  });
