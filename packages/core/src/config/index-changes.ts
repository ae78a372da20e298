import { z } from 'zod';

export const reindexSettings = z.strictObject({});
