// A Vulkan driver that poses as a discrete card, and leaves the work to the software driver in
// CARD_DRIVER. CARD_WORKGROUP_BYTES is the memory of its workgroups, and CARD_BUDGET_BYTES that of
// the whole card.

#define VK_NO_PROTOTYPES
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

static PFN_vkGetPhysicalDeviceProperties driver_properties;
static PFN_vkGetPhysicalDeviceProperties2 driver_properties2;
static PFN_vkGetPhysicalDeviceMemoryProperties2 driver_memory;
static PFN_vkEnumerateDeviceExtensionProperties driver_extensions;
static PFN_vkCreateDevice driver_create_device;

static void *from_driver(const char *name) {
    return dlsym(dlopen(getenv("CARD_DRIVER"), RTLD_NOW), name);
}

static void pose(VkPhysicalDeviceProperties *properties) {
    const char *bytes = getenv("CARD_WORKGROUP_BYTES");
    properties->deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
    if (bytes) {
        properties->limits.maxComputeSharedMemorySize = strtoul(bytes, NULL, 10);
    }
}

static void card_properties(VkPhysicalDevice device, VkPhysicalDeviceProperties *properties) {
    driver_properties(device, properties);
    pose(properties);
}

static void card_properties2(VkPhysicalDevice device, VkPhysicalDeviceProperties2 *properties) {
    driver_properties2(device, properties);
    pose(&properties->properties);
}

// Older software drivers have no budget, so the card adds that extension to their list.
static VkResult card_extensions(VkPhysicalDevice device, const char *layer, uint32_t *count, VkExtensionProperties *list) {
    VkResult result = driver_extensions(device, layer, count, list);
    if (list) {
        list[*count] = (VkExtensionProperties){VK_EXT_MEMORY_BUDGET_EXTENSION_NAME, 1};
    }
    *count += 1;
    return result;
}

// The driver is not asked for the extension that the card added.
static VkResult card_create_device(VkPhysicalDevice physical, const VkDeviceCreateInfo *asked,
                                   const VkAllocationCallbacks *allocator, VkDevice *device) {
    const char *names[asked->enabledExtensionCount + 1];
    VkDeviceCreateInfo passed = *asked;
    passed.ppEnabledExtensionNames = names;
    passed.enabledExtensionCount = 0;
    for (uint32_t index = 0; index < asked->enabledExtensionCount; index++) {
        if (strcmp(asked->ppEnabledExtensionNames[index], VK_EXT_MEMORY_BUDGET_EXTENSION_NAME) != 0) {
            names[passed.enabledExtensionCount++] = asked->ppEnabledExtensionNames[index];
        }
    }
    return driver_create_device(physical, &passed, allocator, device);
}

static void card_memory(VkPhysicalDevice device, VkPhysicalDeviceMemoryProperties2 *memory) {
    driver_memory(device, memory);
    VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget = memory->pNext;
    if (budget && budget->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT) {
        budget->heapBudget[0] = strtoull(getenv("CARD_BUDGET_BYTES"), NULL, 10);
        budget->heapUsage[0] = 0;
    }
}

#define REPLACE(wanted, kept, replacement)         \
    if (found && strcmp(name, wanted) == 0) {      \
        kept = (__typeof__(kept))found;            \
        return (PFN_vkVoidFunction)replacement;    \
    }

PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char *name) {
    PFN_vkGetInstanceProcAddr find = from_driver("vk_icdGetInstanceProcAddr");
    PFN_vkVoidFunction found = find(instance, name);
    REPLACE("vkGetPhysicalDeviceProperties", driver_properties, card_properties)
    REPLACE("vkGetPhysicalDeviceProperties2", driver_properties2, card_properties2)
    REPLACE("vkGetPhysicalDeviceProperties2KHR", driver_properties2, card_properties2)
    if (getenv("CARD_BUDGET_BYTES")) {
        REPLACE("vkGetPhysicalDeviceMemoryProperties2", driver_memory, card_memory)
        REPLACE("vkGetPhysicalDeviceMemoryProperties2KHR", driver_memory, card_memory)
        REPLACE("vkEnumerateDeviceExtensionProperties", driver_extensions, card_extensions)
        REPLACE("vkCreateDevice", driver_create_device, card_create_device)
    }
    return found;
}

VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
    // Later versions have entry points that the card lacks.
    VkResult (*negotiate)(uint32_t *) = from_driver("vk_icdNegotiateLoaderICDInterfaceVersion");
    *version = *version < 5 ? *version : 5;
    return negotiate(version);
}

PFN_vkVoidFunction vk_icdGetPhysicalDeviceProcAddr(VkInstance instance, const char *name) {
    PFN_vkGetInstanceProcAddr find = from_driver("vk_icdGetPhysicalDeviceProcAddr");
    return find(instance, name);
}
