import pytest

pytestmark = [pytest.mark.browser, pytest.mark.thorough]


def test_a_household_is_resized_made_void_and_brought_back(as_role):
    clerk = as_role("clerk@highlands")
    clerk.press("Solar suppliers", "Suppliers", "102 Sample Lane")
    clerk.press("Correct a fact")
    clerk.fill({"Size of the system": 52, "Reason": "From the installer's invoice"})
    clerk.press("Show what would follow")
    clerk.sees("systems of up to 10 kW")
    clerk.fill({"Size of the system": "6.2"})
    clerk.press("Show what would follow")
    clerk.sees("6.2 kW (was 5.2 kW)", "No bill changes", "hemlock@")
    clerk.finds_it_accessible()
    clerk.press("Confirm", "Void it")
    clerk.sees("Would come to")
    clerk.fill({"Reason": "The wrong household"})
    clerk.press("Confirm")
    clerk.sees("This is void")
    clerk.press("Undo: Made void")
    clerk.fill({"Reason": "It was the right one"})
    clerk.press("Confirm")
    clerk.sees("Undone: Made void", "6.2 kW")
