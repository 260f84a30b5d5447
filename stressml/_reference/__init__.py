"""Personal references: what each window is compared with before anything is learned."""
