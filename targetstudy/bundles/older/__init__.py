"""All that only the bundles of earlier releases need. The rest of the package asks for it by the names here."""
