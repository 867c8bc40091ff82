"""Field methods: counts, demand, surveys and crossings."""
